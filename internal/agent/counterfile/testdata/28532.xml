<?xml version="1.0" encoding="UTF-8"?>
<measDataFile xmlns="http://www.3gpp.org/ftp/specs/archive/28_series/28.532#measData">
  <fileHeader fileFormatVersion="28.532 V16.0.0">
    <fileSender senderName="gateway"/>
    <measData beginTime="2026-03-02T14:00:00"/>
  </fileHeader>
  <measData>
    <measEntity localDn="ManagedElement=Süd"/>
    <measInfo>
      <granPeriod duration="PT5M" endTime="2026-03-02T14:05:00"/>
      <measTypes>a b</measTypes>
      <measValue measObjLdn="NRCellDU=1">
        <measResults>1 2</measResults>
      </measValue>
    </measInfo>
  </measData>
  <fileFooter>
    <measData endTime="2026-03-02T14:05:00"/>
  </fileFooter>
</measDataFile>
