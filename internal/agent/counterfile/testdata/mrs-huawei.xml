<?xml version="1.0" encoding="UTF-8"?>
<bulkPmMrDataFile>
  <fileHeader period="15" reportTime="2026-03-02T14:20:00.000" startTime="2026-03-02T14:00:00.000" endTime="2026-03-02T14:15:00.000"/>
  <eNB id="7001" userLabel="Süd">
    <measurement mrName="MR.RSRP">
      <smr>MR.RSRP.00 MR.RSRP.01 MR.RSRP.02</smr>
      <object id="0"><v>1 5 40</v></object>
      <object id="1"><v>0 NIL 3</v></object>
    </measurement>
    <measurement mrName="MR.RIPPRB">
      <smr>MR.RIPPRB.00</smr>
    </measurement>
    <measurement mrName="MR.ReceivedIPower">
      <smr>MR.ReceivedIPower.00 MR.ReceivedIPower.01</smr>
      <object id="0:100:2"><v>8 9</v></object>
    </measurement>
  </eNB>
</bulkPmMrDataFile>
