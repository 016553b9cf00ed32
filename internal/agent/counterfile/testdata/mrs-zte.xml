<?xml version="1.0" encoding="UTF-8"?>
<bulkPmMrDataFile>
<fileHeader period="15" startTime="2026-03-02T04:45:00.000" endTime="2026-03-02T05:00:00.000"/>
<eNB MR.eNBId="7002">
<measurement mrName="MR.RSRP">
<smr>MR.RSRP.00 MR.RSRP.01</smr>
<object MR.objectId="48">
<v>2 36</v>
</object>
</measurement>
</eNB>
</bulkPmMrDataFile>
