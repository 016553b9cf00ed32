package source

import (
	"fmt"
	"strings"
	"testing"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/counterfile"
	"sond/internal/agent/counterfile/countertest"
	"sond/internal/pif/histogram"
	"sond/internal/testkit"
)

func TestFaultsInAHistogramsKeysAreNamed(t *testing.T) {
	const (
		folder   = "counters: {dir: pm, "
		lte      = folder + "rsrp_dbm: {preset: lte, "
		sinrBins = folder + "sinr_db: {covered_from: 0, bins: S, "
		exporter = "prometheus: {url: 'http://localhost/', "
	)
	for keys, want := range map[string]string{
		lte + "covered_from: -117}}":   "rsrp_dbm.covered_from: -117 is not an edge of the bins; the nearest are -120 and -115",
		lte + "covered_from: -110.5}}": "the nearest are -111 and -110",
		lte + "covered_from: -79}}":    "the nearest are -80 and -78",
		lte + "covered_from: -140}}":   "the lowest is -120",
		lte + "covered_from: 110}}":    "the highest is -60",
		lte + "}}":                     "covered: is required, unless a histogram has covered_from",
		lte + "edges: [1]}}":           "rsrp_dbm: takes only one of preset, edges and edge_range",

		lte + "covered_from: -110}, covered: C}":                          "covered: is worked out from rsrp_dbm",
		lte + "covered_from: -110}, cqi: {preset: lte, covered_from: 4}}": "cqi.covered_from: only one histogram decides",
		lte + "covered_from: -110, bins: 'R{0..46}'}}":                    `bins: "R{0..46}" has 47 bins, and the edges make 48`,
		lte + "covered_from: -110, bins: 'R[1..3]'}}":                     `bins: "R[1..3]" has 3 bins`,
		lte + "covered_from: -110}, lists: {R: sparse}}":                  `lists.R: must be plain or packed, not "sparse"`,

		folder + "rsrp_dbm: {preset: lte-msr}}":            `did you mean "lte-mrs"`,
		folder + "sinr_db: {preset: lte}}":                 "sinr_db has no standard bins",
		folder + "sinr_db: {edges: [0], covered_from: 0}}": "sinr_db.bins: is required",
		sinrBins + "}}":                                         "sinr_db: needs one of preset, edges and edge_range",
		sinrBins + "edges: []}}":                                "sinr_db.edges: a histogram has 1 to 128 edges, not 0",
		sinrBins + "edges: [0, -1]}}":                           "sinr_db.edges[1]: edges must rise",
		sinrBins + "edge_range: {from: 0, to: 9}}}":             "edge_range.step: must be from 0.001",
		sinrBins + "edge_range: {from: 0, to: -9, step: 1}}}":   "edge_range.to: must be from 0",
		sinrBins + "edge_range: {from: 0, to: 9, step: 2}}}":    "no whole number of steps of 2 leads from 0 to 9",
		sinrBins + "edge_range: {from: 0, to: 64, step: 0.5}}}": "makes 129 edges, and the limit is 128",

		exporter + "cqi: {}}":                                         "cqi.buckets: is required",
		exporter + "cqi: {buckets: b}}":                               "cqi.buckets: would count the same for every cell",
		exporter + `cqi: {buckets: 'b{c="{cell}",le="1"}'}}`:          "so it takes no le",
		exporter + `cqi: {buckets: 'b{c="{cell}"}', resolution: -1}}`: "cqi.resolution: must be from 0 to 10",

		"events: {file: e, cqi: {}}":                                                   "cqi: needs one of preset",
		"events: {file: e, cqi: {preset: lte, bins: C}}":                               "cqi.bins: is only for counter files",
		"events: {file: e, cqi: {preset: lte, covered_from: 4}, sinr_threshold_db: 0}": "decides coverage alone",
		"exec: {totals: [echo], cqi: {preset: lte, covered_from: 4.5}}":                "the nearest are 4 and 5",
	} {
		_, err := newRig(t, keys, Everything, cells("a", "b")...)
		wantText(t, fmt.Sprint(err), want)
	}
}

func TestEachPresetPutsEachStandardBinWhereItsLevelsBelong(t *testing.T) {
	for _, c := range []struct {
		histogram, preset, counter string
		bins                       int
		from                       func(bin int) float64
	}{
		{rsrp, "lte", "MR.Rsrp.%02d", countertest.RSRPBins, countertest.RSRPFrom},
		{rsrp, "lte-mrs", "MR.RSRP.%02d", countertest.RSRPBins, countertest.RSRPFrom},
		{cqi, "lte", "CARR.WBCQIDist.Bin%d", 16, func(bin int) float64 { return float64(bin) }},
	} {
		keys := fmt.Sprintf("%s: {preset: %s}", c.histogram, c.preset)
		if got := PresetEndingIn(fmt.Sprintf(c.counter, c.bins-1)); got != keys {
			t.Errorf("the last bin of %s leads to %q", keys, got)
		}
		want := histogram.New(presets[c.histogram][c.preset].edges)
		values := "C=1 U=1"
		for bin := range c.bins {
			values += fmt.Sprintf(" "+c.counter+"=%d", bin, 100+bin)
			histogram.Add(want, c.from(bin), int64(100+bin))
			if bin > 0 && want.GetEdges()[bin-1] != c.from(bin) {
				t.Errorf("%s: bin %d begins at %g, want %g", keys, bin, want.GetEdges()[bin-1], c.from(bin))
			}
		}
		inFolder(t, plainMapping+", "+keys, cells("a"), func(t *testing.T, r *rig) {
			r.upload("f", countertest.File(counted("a", 0, 15, values)))
			wantText(t, r.lookup("a", 0, 0), c.histogram+" "+describe(want)+".")
		})
	}
}

func TestCountersMakeAHistogramThatDecidesCoverage(t *testing.T) {
	const values = "L=1,2,30,400 M=1,1,1,1 Long=9,1,2,30,400 B0=5 B1=6 B2=7 B3=8.4 Gaps=1,,3,4 Huge=0,0,0,2e9"
	for bins, want := range map[string]string{
		"L":           "15m: covered 860, uncovered 6, sinr_db [2 4 60 800] with edges [-0.3 0 0.3] and covered_from 0.",
		"L - M":       "[0 2 58 798]",
		"L + B{0..3}": "[12 16 74 817]",
		"Long[1..]":   "[2 4 60 800]",
		"Long[0..3]":  "[18 2 4 60]",
		"Long":        "Long has bins 0 to 4, and the edges are of bins 0 to 3",
		"B0":          "B0 has bins 0 to 0, and the edges are of bins 0 to 3",
		"M - L":       "bin 1 of sinr_db comes to -2, which is not a count",
		"Gaps":        `Gaps holds "", which is not a count`,
		"B{1..4}":     "f has no value of B4",
		"Huge":        "the limit is 1000000000",
	} {
		keys := "sinr_db: {bins: '" + bins + "', edge_range: {from: -0.3, to: 0.3, step: 0.3}, covered_from: 0}"
		inFolder(t, keys, cells("a"), func(t *testing.T, r *rig) {
			r.upload("f", countertest.File(counted("a", 0, 10, values), counted("a", 10, 15, values)))
			wantText(t, r.lookup("a", 0, 0), want)
		})
	}
}

func TestAListThatMayBePackedIsNeverSummedInSilence(t *testing.T) {
	const (
		formulas  = "covered: 'D[2..]', uncovered: 'D[0..1]'"
		fiveBins  = "cqi: {bins: D, edges: [1, 2, 3, 4], covered_from: 2}"
		packed    = ", lists: {D: packed}"
		plain     = ", lists: {D: plain}"
		ambiguous = "which may be a packed list; give the source lists: {D: packed} or {D: plain}"
	)
	for _, c := range []struct{ keys, value, want string }{
		{formulas, "2,10,900,11,100", ambiguous},
		{formulas, "0", ambiguous},
		{formulas, "3,10,900,11,100", "covered 1011, uncovered 13."},
		{formulas + packed, "2,10,900,11,100", "covered 1000, uncovered 0."},
		{formulas + packed, "2,1,900,11,100", "covered 100, uncovered 900."},
		{formulas + packed, "0", "covered 0, uncovered 0."},
		{formulas + packed, "3,10,900,11,100", "which is not a packed list"},
		{formulas + plain, "2,10,900,11,100", "covered 1011, uncovered 12."},
		{"covered: D, uncovered: D", "1,0,5", "D is a histogram"},

		{fiveBins, "2,1,900,3,100", ambiguous},
		{fiveBins, "0", ambiguous},
		{fiveBins, "2,10,900,11,100", "cqi [2 10 900 11 100]"}, // packed, it would have twelve bins
		{fiveBins + plain, "2,1,900,3,100", "cqi [2 1 900 3 100]"},
		{fiveBins + packed, "2,1,900,3,100", "covered 100, uncovered 900, cqi [0 900 0 100 0]"},
		{fiveBins + packed, "0", "cqi [0 0 0 0 0]"},
		{fiveBins + packed, "1,5,7", "D has bins 0 to 5, and the edges are of bins 0 to 4"},
		{fiveBins + packed, "1,2,-7", `D holds "-7", which is not a count`},
	} {
		inFolder(t, c.keys, cells("a"), func(t *testing.T, r *rig) {
			r.upload("f", countertest.File(counted("a", 0, 15, "D="+c.value)))
			wantText(t, r.lookup("a", 0, 0), c.want)
		})
	}
}

func TestEachKindOfSourceSaysWhomItCounts(t *testing.T) {
	exporter := serveText(t, new("c 1\nu 1\n"))
	const printed = `window: [echo, '{"covered": 1, "uncovered": 1}']`
	for kind, byDefault := range map[string]bool{
		"counters: {dir: pm, " + plainMapping:                            true,
		"prometheus: {url: '" + exporter + "', covered: c, uncovered: u": true,
		"events: {file: events":                                          false,
		"exec: {" + printed:                                              false,
	} {
		for key, want := range map[string]bool{"": byDefault, ", served_only: true": true, ", served_only: false": false} {
			r := openRig(t, kind+key+"}", Coverage, cells("a"), "events")
			r.add("pm/f", countertest.File(counted("a", 0, 15, "C=1 U=1")))
			var counts *sonv1.Report
			var err error
			if in := r.inputs["a"]; in.Live != nil {
				testkit.Must(t, in.Live.Restart(t.Context()))
				counts, err = in.Live.Collect(t.Context(), Window{})
			} else {
				slot := EndedSlot{Start: minute(0), Steady: minute(0), End: minute(15), Now: minute(20)}
				counts, _, err = in.Late.Lookup(t.Context(), slot)
			}
			if err != nil || counts.Covered == nil || counts.GetServedOnly() != want {
				t.Errorf("%s%s} gave %v, %v", kind, key, counts, err)
			}
		}
	}
}

func FuzzAListIsReadAsItsFormSaysOrNotAtAll(f *testing.F) {
	for _, text := range []string{"0", "2,1,900,3,100", "1,2,3,4,5", "1, 4 ,1e3", "2,0,0,0,0", "1,9999,1"} {
		f.Add(text)
	}
	const size = 5
	f.Fuzz(func(t *testing.T, text string) {
		read := func(form ListForm) string {
			counters, err := listForms{"D": form}.parseBins("D", size)
			testkit.Must(t, err)
			bins, err := counters[0].read(text)
			if err != nil {
				return ""
			}
			if len(bins) != size {
				t.Errorf("%q as %q has %d bins", text, form, len(bins))
			}
			return fmt.Sprint(bins)
		}
		unsaid, plain, packed := read(""), read(plainList), read(packedList)
		if unsaid != "" && (unsaid != plain || packed != "") {
			t.Errorf("%q was read as %s; plain it is %q, and packed %q", text, unsaid, plain, packed)
		}
		if _, ok := counterfile.Unpack(text); packed != "" && !ok || plain != "" && strings.Count(text, ",") != size-1 {
			t.Errorf("%q was read as plain %q, and as packed %q", text, plain, packed)
		}
	})
}
