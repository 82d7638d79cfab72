<?xml version='1.0' encoding='UTF-8'?>
<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" schemaVersion="1.2">
  <Source>obspy-dispersion</Source>
  <Module>ObsPy 1.5.2</Module>
  <ModuleURI>https://www.obspy.org</ModuleURI>
  <Created>2026-12-22T06:13:54.508652Z</Created>
  <Network code="XX">
    <Station code="S00">
      <Latitude unit="DEGREES">0.0</Latitude>
      <Longitude unit="DEGREES">44.91576420597607</Longitude>
      <Elevation unit="METERS">0.0</Elevation>
      <Site>
        <Name></Name>
      </Site>
      <Channel code="HHZ" locationCode="">
        <Latitude unit="DEGREES">0.0</Latitude>
        <Longitude unit="DEGREES">44.91576420597607</Longitude>
        <Elevation unit="METERS">0.0</Elevation>
        <Depth unit="METERS">0.0</Depth>
        <Azimuth unit="DEGREES">0.0</Azimuth>
        <Dip unit="DEGREES">-90.0</Dip>
        <SampleRate unit="SAMPLES/S">0.5</SampleRate>
        <Sensor>
          <Description>synthetic 0.00833 Hz seismometer</Description>
        </Sensor>
        <Response>
          <InstrumentSensitivity>
            <Value>999991465.7882626</Value>
            <Frequency>0.125</Frequency>
            <InputUnits>
              <Name>M/S</Name>
            </InputUnits>
            <OutputUnits>
              <Name>COUNTS</Name>
            </OutputUnits>
          </InstrumentSensitivity>
          <Stage number="1">
            <PolesZeros>
              <InputUnits>
                <Name>M/S</Name>
              </InputUnits>
              <OutputUnits>
                <Name>COUNTS</Name>
              </OutputUnits>
              <PzTransferFunctionType>LAPLACE (RADIANS/SECOND)</PzTransferFunctionType>
              <NormalizationFactor>1.0000085342845706</NormalizationFactor>
              <NormalizationFrequency unit="HERTZ">0.125</NormalizationFrequency>
              <Zero number="0">
                <Real>0.0</Real>
                <Imaginary>0.0</Imaginary>
              </Zero>
              <Zero number="1">
                <Real>0.0</Real>
                <Imaginary>0.0</Imaginary>
              </Zero>
              <Pole number="0">
                <Real>-0.03701843343479973</Real>
                <Imaginary>0.03702961469032157</Imaginary>
              </Pole>
              <Pole number="1">
                <Real>-0.03701843343479973</Real>
                <Imaginary>-0.03702961469032157</Imaginary>
              </Pole>
            </PolesZeros>
            <StageGain>
              <Value>999991465.7882627</Value>
              <Frequency>0.125</Frequency>
            </StageGain>
          </Stage>
        </Response>
      </Channel>
    </Station>
  </Network>
</FDSNStationXML>
