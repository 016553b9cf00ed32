package survey

import (
	"cmp"
	"slices"
	"strings"
)

// A role is what a column holds.
type role int

const (
	noRole role = iota
	channelRole
	identityRole
	sinrRole
	levelRole
)

// A group says whose values a column holds. A name that does not say is taken for the serving cell's.
type group int

const (
	serving group = iota
	ranked        // "1. best RSRP"
	neighbor
	secondary // another carrier that serves the phone
)

// radios is a set of radio technologies.
type radios uint8

const (
	gsm radios = 1 << iota
	umts
	lte
	nr
	anyRadio = gsm | umts | lte | nr
)

// A term is a word of a column's name that says what the column holds.
type term struct {
	words  string // its spellings
	role   role
	radios radios
	kind   Kind // of a level
	// isCode marks an identity that is a small number, which other channels reuse.
	isCode bool
	// isTotal marks a level that, on a cellular channel, is the sum of all cells and noise.
	isTotal bool
}

// isPilot holds for a level that is one cell's own, by its name.
func (t *term) isPilot() bool { return t.kind != "" && !t.isTotal }

// terms has the likeliest of each role first.
var terms = []*term{
	{words: "rsrp", role: levelRole, radios: lte | nr, kind: RSRP},
	{words: "rscp", role: levelRole, radios: umts, kind: Carrier},
	{words: "rxlev rxlevel", role: levelRole, radios: anyRadio},
	{words: "level", role: levelRole, radios: anyRadio},
	{words: "rssi", role: levelRole, radios: anyRadio, kind: Carrier, isTotal: true},
	{words: "signal signalstrength signallevel", role: levelRole, radios: anyRadio},
	{words: "sinr rssinr cinr snr", role: sinrRole, radios: anyRadio},
	{words: "transmitter", role: identityRole, radios: anyRadio},
	cellTerm,
	{words: "cellid cellidentity", role: identityRole, radios: anyRadio},
	{
		words: "pci pcid physcellid physicalcellid physicalcellidentity " +
			"physicallayercellid physicallayercellidentity physicallayeridentity",
		role: identityRole, radios: lte | nr, isCode: true,
	},
	{words: "psc sc scramblingcode", role: identityRole, radios: umts | lte | nr, isCode: true},
	{words: "bsic", role: identityRole, radios: gsm, isCode: true},
	globalTerm,
	accessPointTerm,
	{words: "cellname cid ci localcellid sectorid", role: identityRole, radios: anyRadio},
	{words: "earfcn", role: channelRole, radios: lte},
	{words: "narfcn nrarfcn", role: channelRole, radios: nr},
	{words: "uarfcn", role: channelRole, radios: umts},
	{words: "ch channel channelnumber", role: channelRole, radios: anyRadio},
	{words: "arfcn bcch", role: channelRole, radios: anyRadio},
	frequencyTerm,
}

// The terms that have rules of their own.
var (
	cellTerm        = &term{words: "", role: identityRole, radios: anyRadio} // "cell" with no other term
	dbmTerm         = &term{words: "", role: levelRole, radios: anyRadio}    // "dBm" likewise
	globalTerm      = &term{words: "cgi ecgi ncgi eci nci", role: identityRole, radios: anyRadio}
	accessPointTerm = &term{words: "bssid ap mac macaddress", role: identityRole, radios: anyRadio}
	frequencyTerm   = &term{words: "frequency freq", role: channelRole, radios: anyRadio}
)

// The other words that a name may have. One with any word besides, such as "Target PCI", has no role.
var (
	groupWords = map[string]group{
		"serving": serving, "serv": serving, "pcell": serving, "pcc": serving, "primary": serving, "active": serving,
		"spcell": serving,

		"best": ranked, "top": ranked,
		"neighbor": neighbor, "neighbour": neighbor, "neigh": neighbor, "nbr": neighbor, "nb": neighbor, "n": neighbor,
		"neighbors": neighbor, "neighbours": neighbor, "neighboring": neighbor, "neighbouring": neighbor,
		"nc": neighbor, "detected": neighbor, "listed": neighbor, "monitored": neighbor,
		"scell": secondary, "scc": secondary, "secondary": secondary, "pscell": secondary,
	}
	radioWords = map[string]radios{
		"gsm": gsm, "2g": gsm, "umts": umts, "wcdma": umts, "3g": umts,
		"lte": lte, "4g": lte, "eutra": lte, "eutran": lte,
		"nr": nr, "5g": nr, "ss": nr, "ssb": nr,
	}
	plainWords = strings.Fields("cell cells db dbm mhz dl downlink rs rf kpi carrier avg average mean measured")
)

// vocabulary has all of those words, the longest first.
var vocabulary = func() []string {
	words := slices.Clone(plainWords)
	for _, t := range terms {
		words = append(words, strings.Fields(t.words)...)
	}
	for word := range groupWords {
		words = append(words, word)
	}
	for word := range radioWords {
		words = append(words, word)
	}
	slices.SortFunc(words, func(a, b string) int { return cmp.Or(len(b)-len(a), strings.Compare(a, b)) })
	return words
}()
