package acstest

import (
	"strconv"
	"strings"
	"time"
)

// The parameters of TR-196 that the devices here have.
const (
	service    = "Device.Services.FAPService.1."
	LTEPower   = service + "CellConfig.LTE.RAN.RF.ReferenceSignalPower"
	LTEOnAir   = service + "FAPControl.LTE.RFTxStatus"
	UMTSPower  = service + "CellConfig.UMTS.RAN.RF.PCPICHPower"
	UMTSInUse  = service + "CellConfig.UMTS.RAN.RF.PCPICHPowerInUse"
	UMTSOnAir  = service + "FAPControl.UMTS.RFTxStatus"
	xsdBoolean = "xsd:boolean"
)

// LTEInUse is a vendor's parameter with the power on the air. A device that has it keeps it up to date.
const LTEInUse = service + "CellConfig.LTE.RAN.RF.X_VENDOR_TxPowerInUse"

// A Parameter is a value as a device declares it.
type Parameter struct {
	Value, Type string
	Writable    bool
}

// A Write is a value that reached a device, and was accepted.
type Write struct {
	At          time.Time
	Path, Value string
}

// A Device is a cell as it really is, whatever the server has cached.
type Device struct {
	Parameters map[string]Parameter
	Offline    bool
	// Defers makes it accept writes, and apply them only at Reboot.
	Defers bool
	// ShowsDeferred makes such a write read back at once, though it is not in use.
	ShowsDeferred bool
	// BehindNAT keeps connection requests from reaching it. It does its tasks when the test has it inform.
	BehindNAT bool
	// RefusesUntil is when it stops answering writes with a fault.
	RefusesUntil time.Time
	// FaultText is what it says of a write that it refuses.
	FaultText string
	// CallsInAfter is how long it takes to answer a connection request. Its tasks wait in the server meanwhile.
	CallsInAfter time.Duration
	// BusyDeletes is how many more deletions of a task will find it connected.
	BusyDeletes int

	Writes  []Write
	Changes []Write // every value that took effect, whoever gave it
	Refused []time.Time

	deferred []Write
}

// LTE returns a device that is on the air at a power.
func LTE(dbm int) *Device {
	return &Device{Parameters: map[string]Parameter{
		LTEPower: {strconv.Itoa(dbm), "xsd:string", true},
		LTEOnAir: {"true", xsdBoolean, false},
	}}
}

// UMTS returns a device that is on the air, and has chosen 3.5 dBm from its whole range.
func UMTS() *Device {
	return &Device{Parameters: map[string]Parameter{
		UMTSPower: {"-10.0..20.0", "xsd:string", true},
		UMTSInUse: {"35", "xsd:int", false},
		UMTSOnAir: {"true", xsdBoolean, false},
	}}
}

// Put changes a value behind the server's back, as a hand or a reboot would.
func (d *Device) Put(path, value string) {
	p := d.Parameters[path]
	p.Value = value
	d.Parameters[path] = p
	d.Changes = append(d.Changes, Write{time.Now(), path, value})
	if _, has := d.Parameters[LTEInUse]; has && path == LTEPower {
		d.Put(LTEInUse, value)
	}
	if low, _, _ := strings.Cut(value, ".."); path == UMTSPower {
		dbm, _ := strconv.ParseFloat(low, 64)
		d.Put(UMTSInUse, strconv.FormatFloat(10*dbm, 'f', 0, 64))
	}
}

// Reboot applies the writes that were deferred.
func (d *Device) Reboot() {
	for _, w := range d.deferred {
		d.Put(w.Path, w.Value)
	}
	d.deferred = nil
}

func (d *Device) write(w Write) (accepted bool) {
	switch {
	case w.At.Before(d.RefusesUntil):
		d.Refused = append(d.Refused, w.At)
		return false
	case d.Defers:
		d.deferred = append(d.deferred, w)
		if d.ShowsDeferred {
			p := d.Parameters[w.Path]
			p.Value = w.Value
			d.Parameters[w.Path] = p
		}
	default:
		d.Put(w.Path, w.Value)
	}
	d.Writes = append(d.Writes, w)
	return true
}
