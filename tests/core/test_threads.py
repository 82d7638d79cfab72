import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from obspy_dispersion.core import threads


def blas_threads(_=None):
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.fixture
def two_of_each(monkeypatch):
    import scipy.linalg  # noqa: F401  so that its BLAS is set too

    monkeypatch.setattr(threads, "cores", lambda: 2)
    with threadpool_limits(2, user_api="blas"):
        if blas_threads() != {2}:
            pytest.skip("this BLAS does not let its threads be set")
        yield


def test_blas_keeps_to_one_thread_until_the_last_pool_ends(two_of_each):
    def after_an_inner_pool(_):
        threads.in_threads(blas_threads, range(2))
        return blas_threads()

    assert threads.in_threads(after_an_inner_pool, range(2)) == [{1}, {1}]
    assert blas_threads() == {2}


def test_the_users_blas_threads_come_back_after_an_error(two_of_each):
    with pytest.raises(ZeroDivisionError):
        threads.in_threads(lambda divisor: 1 / divisor, range(2))
    assert blas_threads() == {2}
