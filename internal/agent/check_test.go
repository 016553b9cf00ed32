package agent

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sond/internal/agent/driver/acstest"
	"sond/internal/site"
	"sond/internal/testkit"
)

// findings gives a line for each, with the faults alone if there are any.
func (p *plant) findings() string {
	lines := map[bool]string{}
	for _, f := range Check(p.t.Context(), p.config(), p.dialer()) {
		lines[f.OK] += fmt.Sprintf("%s/%s %s: %s\n", f.Site, f.Cell, f.Part, strings.ReplaceAll(f.Detail, p.Dir+"/", ""))
	}
	if lines[false] != "" {
		return "FIX " + lines[false]
	}
	return lines[true]
}

func TestCheckSaysWhatWorksAndChangesNothing(t *testing.T) {
	inPlant(t, limited("max_dbm: 10"), func(t *testing.T, p *plant) {
		until(15)
		got := p.findings()
		for _, want := range []string{
			"/ controller: localhost:1",
			"s/ site: the controller has it and its cells, with slots of 10m and a grace of 35m\n",
			"s/a driver: the cell is on the air at 5 dBm; this is the power that it has saved, so the read-back proves nothing",
			"s/a limits: they allow the assigned 5 dBm\n",
			"s/a source: pm/946685400000-a.xml.gz is for 2000-01-01 00:00:00 to 00:10:00 UTC, and came 4m after that; " +
				"it has covered 81375, uncovered 23625\n",
			"s/b driver: the cell is on the air at 5 dBm; ",
			"s/b attempts_source: mme.log, in its last 4 lines, has unattributed_attempts 4\n",
		} {
			if !strings.Contains(got, want) {
				t.Errorf("the findings lack %q:\n%s", want, got)
			}
		}
		if _, err := os.Stat(filepath.Join(p.Dir, "spool")); err == nil {
			t.Error("it made a spool")
		}
		p.wantDevice("5", 0)
	})
}

func TestCheckSaysWhatToFix(t *testing.T) {
	edit := func(from, to string) func(*plant) {
		return func(p *plant) { p.file = strings.Replace(p.file, from, to, 1) }
	}
	for want, breaks := range map[string]func(*plant){
		"/ controller: ": func(p *plant) { p.serve()() },
		"t/ site: the controller has no such site":    edit("name: s", "name: t"),
		`s/ site: the controller has it, but with an`: edit("name: b,", "name: bb, objects: [EutranCell=b],"),
		"s/ site: no source counts attempts":          edit("    attempts_source", "    # attempts_source"),
		"s/a driver: GenieACS has no device":          edit("%2D227-a", "-227-a"),
		"s/a driver: device \"48BF74-Nova%2D227-a\" did not do getParameterValues: 202 Device is offline": func(p *plant) {
			p.device(func(d *acstest.Device) { d.Offline = true })
		},
		"s/a limits: 5 dBm is above its max_dbm of 0":                                           edit("name: a,", "name: a, limits: {max_dbm: 0},"),
		"s/a limits: its max_step_db of 3 is less than the 5 dB":                                edit("name: a,", "name: a, limits: {max_step_db: 3},"),
		"s/a driver: the site may assign it a power that cannot be written: 0 dBm would be 0.5": edit("tr196-lte", "tr196-lte, offset_db: 0.5"),
		"s/a source: its wait of 30m for counter files is beyond the site's slot.grace of 20m": func(p *plant) {
			spec := held()
			spec.Slot.Grace = "20m"
			p.put(spec)
		},
		"s/a source: pm/946685400000-a.xml.gz has no value of X": edit("RSRP.Bin[0]", "X"),
		"s/a source: counter files need timed slots": func(p *plant) {
			spec := held()
			spec.Slot.Length, spec.Slot.Grace, spec.Slot.Lockstep = "", "", true
			testkit.Must(p.t, p.Delete("s", site.Command{}))
			p.put(spec)
		},
		"s/a attempts_source: open amf.log: no such file": edit("mme.log", "amf.log"),
	} {
		inPlant(t, layout{}, func(t *testing.T, p *plant) {
			until(15)
			breaks(p)
			if got := p.findings(); !strings.HasPrefix(got, "FIX "+want) {
				t.Errorf("got  %swant FIX %s", got, want)
			}
		})
	}
}

func TestAWriteThatAStartWouldMakeIsNoOK(t *testing.T) {
	const lowered = "s/a driver: the cell is on the air at 1 dBm"
	watchOnly := func(p *plant) { p.file = strings.Replace(p.file, "    cells:", "    watch_only: true\n    cells:", 1) }
	for _, c := range []struct {
		prepare func(*plant)
		want    string
	}{
		{func(*plant) {}, "FIX " + lowered + ", and a running agent will set it to 5 dBm"},
		{(*plant).pause, lowered + ", and stays so: 5 dBm is assigned, but the site holds its powers"},
		{func(p *plant) { p.pause(); p.pin(10) }, "FIX " + lowered + ", and a running agent will set it to 10 dBm"},
		{watchOnly, lowered + ", but the site expects 5 dBm: correct its initial_power_dbm; this is"},
	} {
		inPlant(t, layout{dbm: 1}, func(t *testing.T, p *plant) {
			until(15)
			c.prepare(p)
			got := p.findings()
			if !strings.Contains(got, c.want) || strings.HasPrefix(got, "FIX") != strings.HasPrefix(c.want, "FIX") {
				t.Errorf("got  %swant %s", got, c.want)
			}
		})
	}
}
