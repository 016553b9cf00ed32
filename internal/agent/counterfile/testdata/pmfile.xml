<?xml version="1.0" encoding="UTF-8"?>
<PmFile>
  <FileHeader>
    <BeginTime>2026-03-02T07:45:00+08:00</BeginTime>
    <EndTime>2026-03-02T08:00:00+08:00</EndTime>
  </FileHeader>
  <Measurements>
    <PmName>
      <N i="1">Att</N>
      <N i="2">Att._Cause</N>
      <N i="3">Idle</N>
    </PmName>
    <PmData>
      <Pm Dn="EutranCellTdd=1" UserLabel="Süd">
        <V i="1">12</V>
        <CV i="2">
          <SN>Att.MO_SIGNAL</SN>
          <SV>7</SV>
          <SN>Att.MO_DATA</SN>
          <SV>NIL</SV>
        </CV>
        <V i="3"></V>
      </Pm>
    </PmData>
  </Measurements>
</PmFile>
