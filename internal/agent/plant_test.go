package agent

import (
	"cmp"
	"log/slog"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/agenttest"
	"sond/internal/agent/driver"
	"sond/internal/agent/driver/acstest"
	"sond/internal/boltfile"
	"sond/internal/site"
	"sond/internal/testkit"
	"sond/internal/yamlfile"
)

// A plant is a world whose agent reads its own file, and runs a building through the real driver and sources.
type plant struct {
	*world
	*agenttest.Building
	file    string // the agent's
	running *agent
	stop    func()
}

// The two ways to read the building's files.
const (
	everyone = `served_only: false, covered: "RSRP.Bin[1..]", uncovered: "RSRP.Bin[0]"`
	served   = `rsrp_dbm: {preset: lte, covered_from: -110}`
)

// Neither address is ever dialled.
const plantFile = `
insecure: true
controller: localhost:1
sites:
  - name: s
    driver: {genieacs: {url: "http://localhost:1", preset: tr196-lte}}
    source: {counters: {dir: pm, ` + everyone + `}}
    attempts_source: {log: {file: mme.log, preset: open5gs-lte}}
    cells: [{name: a, device: 48BF74-Nova%2D227-a}, {name: b, device: 48BF74-Nova%2D227-b}]
`

// A layout says how a plant differs from one with 10-minute slots and periods, files that come 4 minutes late, and cells at 5 dBm.
type layout struct {
	spec          *sonv1.Site
	dbm           int
	period, delay time.Duration
	edit          *strings.Replacer // of the agent file
}

// held returns a site that holds its cells at 5 dBm.
func held() *sonv1.Site {
	spec := timed("fixed", "35m")
	spec.Pif = &sonv1.PifConfig{OutsidersPerHour: new(600.0)}
	return spec
}

// inPlant starts all but the agent. Whatever the test does, no slot may be credited to powers that it did not have.
func inPlant(t *testing.T, l layout, test func(*testing.T, *plant)) {
	t.Helper()
	inWorld(t, cmp.Or(l.spec, held()), func(t *testing.T, w *world) {
		building, err := agenttest.New(t.TempDir(), cmp.Or(l.dbm, 5), cmp.Or(l.period, 10*time.Minute), cmp.Or(l.delay, 4*time.Minute))
		testkit.Must(w.t, err)
		p := &plant{world: w, Building: building, file: plantFile}
		if l.edit != nil {
			p.file = l.edit.Replace(p.file)
		}
		w.serve()
		w.background(building.Run)
		test(t, p)
		for _, r := range w.history() {
			if r.GetScore() != nil {
				p.checkCredit(r)
			}
		}
	})
}

func (p *plant) checkCredit(r *sonv1.SlotRecord) {
	for _, report := range r.GetReports() {
		covered, uncovered := agenttest.Applied(r).Counts(report.GetCell())
		if report.GetServedOnly() {
			covered, uncovered = agenttest.Applied(r).ServedCounts(report.GetCell())
		}
		periods := math.Round(float64(report.GetCovered()) / covered)
		if periods < 1 || report.GetCovered() != int64(periods*math.Round(covered)) || report.GetUncovered() != int64(periods*math.Round(uncovered)) {
			p.t.Errorf("slot %d was credited to %v, whose period has %.0f and %.0f: %v", r.GetSlot(), agenttest.Applied(r), covered, uncovered, report)
		}
	}
}

// config reads the agent file. Its driver calls the stand-in, and it serves no port.
func (p *plant) config() *Config {
	file, err := yamlfile.Parse(filepath.Join(p.Dir, "agent.yaml"), p.file)
	testkit.Must(p.t, err)
	c, err := Decode(file)
	testkit.Must(p.t, err)
	c.HTTPAddr, c.Durability = "", boltfile.Throwaway
	for _, cell := range c.Sites[0].Cells {
		cell.Driver.(*driver.GenieACS).Client.Transport = p.ACS
	}
	return c
}

func (p *plant) start() {
	log, err := os.OpenFile(filepath.Join(p.Dir, "agent.log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	testkit.Must(p.t, err)
	p.t.Cleanup(func() { testkit.Must(p.t, log.Close()) })
	p.running, err = open(p.config(), slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelDebug})), p.dialer())
	testkit.Must(p.t, err)
	p.stop = p.background(p.running.run)
}

func (p *plant) read(name string) string {
	text, err := os.ReadFile(filepath.Join(p.Dir, name))
	testkit.Must(p.t, err)
	return string(text)
}

func (p *plant) get(path string) (code int, body string) {
	reply := httptest.NewRecorder()
	p.running.monitor.handler().ServeHTTP(reply, httptest.NewRequestWithContext(p.t.Context(), http.MethodGet, path, nil))
	return reply.Code, reply.Body.String()
}

// wantHealth takes "ok", or the problems.
func (p *plant) wantHealth(want string) {
	p.t.Helper()
	if code, body := p.get("/healthz"); body != want+"\n" || (code == http.StatusOK) != (want == "ok") {
		p.t.Errorf("/healthz gave %d %q, want %q", code, body, want)
	}
}

func (p *plant) wantMetrics(samples ...string) {
	p.t.Helper()
	_, body := p.get("/metrics")
	for _, sample := range samples {
		if !strings.Contains(body, "\nsbs_agent_"+sample+"\n") {
			p.t.Errorf("/metrics lacks %s:\n%s", sample, body[strings.LastIndex(body, "\nsbs_agent_build_info"):])
		}
	}
}

func (p *plant) wantLog(text string) {
	p.t.Helper()
	if log := p.read("agent.log"); !strings.Contains(log, text) {
		p.t.Errorf("the log lacks %q:\n%s", text, log)
	}
}

// device changes cell a.
func (p *plant) device(do func(*acstest.Device)) { p.ACS.With(agenttest.Device("a"), do) }

// wantDevice checks the power of cell a, and the writes that reached it.
func (p *plant) wantDevice(dbm string, writes int) {
	p.t.Helper()
	p.device(func(d *acstest.Device) {
		if got := d.Parameters[acstest.LTEPower].Value; got != dbm || len(d.Writes) != writes {
			p.t.Errorf("the cell is at %s after %v; want %s after %d writes", got, d.Writes, dbm, writes)
		}
	})
}

// pin assigns a power to cell a.
func (p *plant) pin(dbm float64) {
	_, err := p.Command("s", site.Command{}, func(s *site.Site, o site.Command) error { return s.Pin(o, "a", &dbm) })
	testkit.Must(p.t, err)
}

// wantCredited takes each closed slot's power of cell a, or why it was not learned from.
func (p *plant) wantCredited(want string) {
	p.t.Helper()
	words := p.outcomes()
	for i, r := range p.history() {
		if r.GetScore() != nil {
			words[i] = strconv.FormatFloat(agenttest.Applied(r)["a"], 'g', -1, 64)
		}
	}
	if got := strings.Join(words, " "); got != want {
		p.t.Errorf("the slots were %s, want %s", got, want)
	}
}
