package source

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/pif/count"
	"sond/internal/testkit"
	"sond/internal/yamlfile"
)

// imsi stands for any subscriber's identity.
const imsi = "001010123456789"

// show gives counts as a sentence, so that a test of "covered 1." does not pass for "covered 12".
func show(c *sonv1.Report, err error) string {
	if err != nil {
		return err.Error()
	}
	r := reading{numbers: countsByName{}, histograms: histograms{rsrp: c.RsrpDbm, sinr: c.SinrDb, cqi: c.Cqi}}
	for _, kind := range count.Kinds {
		if value := kind.In(c); value != nil {
			r.numbers[kind.Name] = *value
		}
	}
	return r.String() + "."
}

func wantText(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) || strings.Contains(got, imsi) {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

// A rig is the inputs that one source, given for a site, makes for its cells.
type rig struct {
	t       *testing.T
	dir     string
	inputs  map[string]Input
	feeds   []Feed
	skipped []string
}

// newRig takes a source as an agent file gives it.
func newRig(t *testing.T, keys string, role Role, cells ...Target) (*rig, error) {
	// A socket's path is limited to about 100 bytes, which t.TempDir can exceed.
	dir, err := os.MkdirTemp("", "source")
	testkit.Must(t, err)
	t.Cleanup(func() { testkit.Must(t, os.RemoveAll(dir)) })
	file, err := yamlfile.Parse(filepath.Join(dir, "agent.yaml"), "{"+keys+"}")
	testkit.Must(t, err)
	config, err := yamlfile.Decode[Config](file)
	testkit.Must(t, err)
	r, b := &rig{t: t, dir: dir, inputs: map[string]Input{}}, NewBuilder(file)
	for _, cell := range cells {
		cell.Site, cell.Role, cell.Shared = "s", role, len(cells) > 1
		if r.inputs[cell.Cell], err = b.New(config, cell); err != nil {
			return nil, err
		}
	}
	r.feeds = b.Feeds("s")
	return r, nil
}

func cells(names ...string) (targets []Target) {
	for _, name := range names {
		targets = append(targets, Target{Cell: name})
	}
	return targets
}

// openRig makes some empty files, and then opens the source.
func openRig(t *testing.T, keys string, role Role, cells []Target, files ...string) *rig {
	t.Helper()
	r, err := newRig(t, keys, role, cells...)
	testkit.Must(t, err)
	for _, name := range files {
		r.add(name, "")
	}
	for _, feed := range r.feeds {
		feed.Open(func(err error) { r.skipped = append(r.skipped, strings.ReplaceAll(err.Error(), r.path("")+"/", "")) })
		t.Cleanup(feed.Close)
	}
	return r
}

func (r *rig) path(name string) string { return filepath.Join(r.dir, name) }

// add appends to a file.
func (r *rig) add(name, text string) {
	r.t.Helper()
	testkit.Must(r.t, os.MkdirAll(filepath.Dir(r.path(name)), 0o700))
	f, err := os.OpenFile(r.path(name), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	testkit.Must(r.t, err)
	_, err = f.WriteString(text)
	testkit.Must(r.t, err)
	testkit.Must(r.t, f.Close())
}

// check tries the source of cell a.
func (r *rig) check(t Timing) string {
	var checker Checker = r.inputs["a"].Live
	if checker == nil {
		checker = r.inputs["a"].Late
	}
	found, err := checker.Check(r.t.Context(), t)
	if err != nil {
		return "FIX " + err.Error()
	}
	return "ok " + found
}

func TestFaultsInASourcesKeysAreNamed(t *testing.T) {
	const folder, exporter = "counters: {dir: pm, uncovered: U, ", "prometheus: {url: 'http://localhost/{cell}', uncovered: u, "
	for keys, want := range map[string]string{
		"":                                   "needs exactly one of counters",
		"log: {}, events: {}":                "needs exactly one of counters",
		"counters: {}":                       "counters.dir: is required",
		folder + "}":                         "counters.covered: is required",
		folder + "covered: A B}":             "with + or - between them",
		folder + "covered: A +B}":            "a space on each side",
		folder + "covered: A -}":             "with + or - between them",
		folder + "covered: 'A[3..1]'}":       "a rising range",
		folder + "covered: 'A{0..99999}'}":   "a rising range",
		folder + "time_zone: Europe/Berln}":  "is not a time zone",
		folder + "files: 'in/*.xml'}":        "is not a pattern for a file's name",
		folder + "table: {period: soon}}":    "counters.table.period:",
		folder + "table: {date_order: dmy}}": "must be day-first or month-first",
		folder + "wait: soon}":               "is not a duration",

		folder + "covered: C, site_object: Core}": "site_object: is of no use without registration_attempts",

		exporter + `covered: 'c{a=~"x"}'}`:                                "is not a metric with exact labels",
		exporter + `covered: 'rate(c[5m])'}`:                              "is not a metric with exact labels",
		exporter + `covered: '{a="b"}'}`:                                  "is not a metric with exact labels",
		"prometheus: {url: 'http://localhost', covered: c, uncovered: u}": "would count the same for every cell",
		exporter + "covered: c, zero_if_absent: [d]}":                     `zero_if_absent[0]: takes the names of metrics in the formulas: unknown metric "d"`,
		"events: {}": "needs exactly one of file and socket",
		"events: {file: e, rsrp_threshold_dbm: 110}": "must be from -160 to -20",
		"log: {file: l}":                              "needs exactly one of preset and pattern",
		"log: {file: l, preset: open5gs-lt}":          `did you mean "open5gs-lte"`,
		"log: {file: l, pattern: '('}":                "log.pattern: error parsing regexp",
		"log: {file: l, pattern: '(?P<imsi>.)'}":      `unknown group "imsi"`,
		"log: {file: l, preset: srsepc, ignore: '('}": "log.ignore: error parsing regexp",
		"log: {file: l, preset: srsepc}":              "make it the attempts_source",
	} {
		if _, err := newRig(t, keys, Everything, cells("a", "b")...); err == nil {
			t.Errorf("%s was taken", keys)
		} else {
			wantText(t, err.Error(), want)
		}
	}
}
