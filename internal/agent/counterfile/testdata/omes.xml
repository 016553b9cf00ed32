<?xml version="1.0" encoding="UTF-8"?>
<OMeS>
  <PMSetup startTime="2026-03-02T08:00:00.000-05:00:00" interval="15">
    <PMMOResult>
      <MO><DN>PLMN-Süd/MRBTS-4/LNBTS-4/LNCEL-7</DN></MO>
      <PMTarget measurementType="Quality"><M1C0>12</M1C0><M1C1/><M1C2>9</M1C2></PMTarget>
    </PMMOResult>
  </PMSetup>
  <PMSetup startTime="2026-03-02T14:00:00" interval="60">
    <PMMOResult>
      <MO><baseId>NE-MRBTS-4</baseId><localMoid>DN:NE-LNBTS-4/LNCEL-7</localMoid></MO>
      <MO><DN>MCC-001/MNC-01</DN></MO>
      <NE-WBTS_1.0 measurementType="Load"><M2C0>3</M2C0></NE-WBTS_1.0>
    </PMMOResult>
  </PMSetup>
</OMeS>
