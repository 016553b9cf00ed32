<?xml version="1.0" encoding="UTF-8"?>
<!-- Made-up counts, with the attributes that ZTE's cells use. -->
<bulkPmMrDataFile>
<fileHeader period="15" startTime="2026-03-02T14:00:00.000" endTime="2026-03-02T14:15:00.000"/>
<eNB MR.eNBId="7002">
<measurement mrName="MR.RSRP">
<smr>MR.RSRP.00 MR.RSRP.01 MR.RSRP.02 MR.RSRP.03 MR.RSRP.04 MR.RSRP.05 MR.RSRP.06 MR.RSRP.07 MR.RSRP.08 MR.RSRP.09 MR.RSRP.10 MR.RSRP.11 MR.RSRP.12 MR.RSRP.13 MR.RSRP.14 MR.RSRP.15 MR.RSRP.16 MR.RSRP.17 MR.RSRP.18 MR.RSRP.19 MR.RSRP.20 MR.RSRP.21 MR.RSRP.22 MR.RSRP.23 MR.RSRP.24 MR.RSRP.25 MR.RSRP.26 MR.RSRP.27 MR.RSRP.28 MR.RSRP.29 MR.RSRP.30 MR.RSRP.31 MR.RSRP.32 MR.RSRP.33 MR.RSRP.34 MR.RSRP.35 MR.RSRP.36 MR.RSRP.37 MR.RSRP.38 MR.RSRP.39 MR.RSRP.40 MR.RSRP.41 MR.RSRP.42 MR.RSRP.43 MR.RSRP.44 MR.RSRP.45 MR.RSRP.46 MR.RSRP.47</smr>
<object MR.objectId="48"><v>12 10 4 2 7 8 8 6 8 9 13 13 7 6 4 8 5 6 6 7 5 6 6 2 2 1 1 2 0 1 3 1 0 1 0 0 0 0 0 0 0 0 0 0 0 0 0 0</v></object>
<object MR.objectId="49"><v>0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 1 0 2 1 1 1 0 0 2 0 0 3 5 4 3 3 1 4 4 7 8 8 8 6 6 4 0 3 3 2</v></object>
</measurement>
<measurement mrName="MR.ReceivedIPower">
<smr>MR.ReceivedIPower.00 MR.ReceivedIPower.01</smr>
<object MR.objectId="48:1825:0"><v>8 9</v></object>
</measurement>
</eNB>
</bulkPmMrDataFile>
