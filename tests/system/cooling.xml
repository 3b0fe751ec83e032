<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <define-fault-tree name="cooling">
    <define-gate name="top">
      <label>Loss of cooling</label>
      <or>
        <basic-event name="tank"/>
        <atleast min="2">
          <or><basic-event name="pump1"/><basic-event name="busA"/></or>
          <or><basic-event name="pump2"/><basic-event name="busA"/></or>
          <or><basic-event name="pump3"/><basic-event name="busB"/></or>
        </atleast>
      </or>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-basic-event name="tank"><float value="1e-4"/></define-basic-event>
    <define-basic-event name="pump1"><float value="0.02"/></define-basic-event>
    <define-basic-event name="pump2"><float value="0.03"/></define-basic-event>
    <define-basic-event name="pump3"><float value="0.05"/></define-basic-event>
    <define-basic-event name="busA"><float value="0.01"/></define-basic-event>
    <define-basic-event name="busB"><float value="0.015"/></define-basic-event>
  </model-data>
</opsa-mef>
