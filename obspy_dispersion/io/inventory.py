"""The Inventory that our readers return."""

from copy import copy

from obspy import Inventory


class PrintableInventory(Inventory):
    """ObsPy cannot print a network with an empty code, which is what a table with no networks has."""

    def __str__(self) -> str:
        networks = [copy(network) for network in self]
        for network in networks:
            network.code = network.code or "--"
        return str(Inventory(networks, source=self.source, created=self.created))
