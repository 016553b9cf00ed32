<?xml version="1.0" encoding="UTF-8"?>
<measCollecFile xmlns="http://www.3gpp.org/ftp/specs/archive/32_series/32.435#measCollec">
  <fileHeader fileFormatVersion="32.435 V10.0">
    <fileSender localDn="gateway"/>
    <measCollec beginTime="2026-03-02T14:00:00+01:00"/>
  </fileHeader>
  <measData>
    <managedElement localDn="ManagedElement=Süd"/>
    <measInfo>
      <granPeriod duration="PT900S" endTime="2026-03-02T14:15:00+01:00"/>
      <measType p="2">RRC.Att</measType>
      <measType p="1">RSRP.Bin</measType>
      <measType p="7">Mean</measType>
      <measValue measObjLdn="Function=1,Cell=Tür">
        <r p="1">1,2,30,40</r>
        <r p="2">9</r>
        <r p="7">-0.5</r>
      </measValue>
      <measValue measObjLdn="Function=1,Cell=west">
        <r p="1">NIL</r>
        <r p="2">0</r>
        <r p="7"/>
        <suspect>true</suspect>
      </measValue>
    </measInfo>
    <measInfo>
      <granPeriod duration="PT15M" endTime="2026-03-02T13:30:00Z"/>
      <measTypes>RRC.Att RSRP.Bin
        Mean</measTypes>
      <measValue measObjLdn="Function=1,Cell=Tür">
        <measResults>4 NIL 2.25</measResults>
      </measValue>
    </measInfo>
  </measData>
  <fileFooter>
    <measCollec endTime="2026-03-02T14:30:00+01:00"/>
  </fileFooter>
</measCollecFile>
