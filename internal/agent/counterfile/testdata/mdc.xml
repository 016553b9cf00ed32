<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE mdc SYSTEM "MeasDataCollection.dtd">
<mdc>
  <mfh><sn>MeContext=Süd</sn><cbt>20260302130000Z</cbt></mfh>
  <md>
    <neid><neun>A label</neun><nedn></nedn></neid>
    <mi>
      <mts>20260302141500+0100</mts>
      <gp>900</gp>
      <mt>Rsrp</mt><mt>Gone</mt><mt>Att</mt>
      <mv><moid>Cell=north</moid><r>1,2,30</r><r/><r>9</r></mv>
      <mv><moid>Cell=west</moid><r>NIL</r><r>4</r><r>0</r><sf>TRUE</sf></mv>
    </mi>
  </md>
  <md>
    <neid><nedn>MeContext=east</nedn></neid>
    <mi>
      <mts>202603021405</mts>
      <gp>300</gp>
      <mt p="1">a</mt><mt p="2">b</mt>
      <mv><moid>Cell=1</moid><r p="2">12</r><sf>FALSE</sf></mv>
    </mi>
  </md>
</mdc>
