package driver

// A yangPreset says where a standard's YANG modules keep a carrier's power.
type yangPreset struct {
	namespaces  map[string]string
	power, unit string
	signs       []sign
	// signsOf is the list that has the signs, if that is not the power's. They are read if a cell has a key for it.
	signsOf string
}

const (
	gnbDU     = "/me:ManagedElement[id]/du:GNBDUFunction[id]"
	nrCell    = gnbDU + "/cell:NRCellDU[id]/attributes"
	txCarrier = "/up:user-plane-configuration/tx-array-carriers[name]"
)

var yangPresets = map[string]yangPreset{
	// TS 28.541, Release 17.
	"3gpp-nr": {
		namespaces: map[string]string{
			"me":      "urn:3gpp:sa5:_3gpp-common-managed-element",
			"du":      "urn:3gpp:sa5:_3gpp-nr-nrm-gnbdufunction",
			"carrier": "urn:3gpp:sa5:_3gpp-nr-nrm-nrnetwork-nrsectorcarrier",
			"cell":    "urn:3gpp:sa5:_3gpp-nr-nrm-nrcelldu",
		},
		power: gnbDU + "/carrier:NRSectorCarrier[id]/attributes/configuredMaxTxPower",
		unit:  unitMW,
		signs: []sign{
			{nrCell + "/operationalState", "ENABLED"},
			{nrCell + "/cellState", "ACTIVE"},
			{nrCell + "/administrativeState", "UNLOCKED"},
		},
		signsOf: "NRCellDU",
	},
	// O-RAN's o-ran-uplane-conf. A carrier that sleeps is READY too.
	"o-ran-ru": {
		namespaces: map[string]string{"up": "urn:o-ran:uplane-conf:1.0"},
		power:      txCarrier + "/gain",
		unit:       unitDB,
		signs:      []sign{{txCarrier + "/state", "READY"}, {txCarrier + "/active", "ACTIVE"}},
	},
}
