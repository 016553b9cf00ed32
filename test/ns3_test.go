//go:build unix

package test

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat/distuv"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/link"
	"sond/internal/pif/histogram"
	"sond/internal/power"
	"sond/internal/slot"
	"sond/internal/testkit"
	"sond/internal/testkit/need"
)

// The site has the default policy and the guards of 'sond init', but no floor to help it.
const (
	ns3SiteFile = `
name: office
cells:
  - {name: west, neighbors: [east], initial_power_dbm: 10}
  - {name: east, initial_power_dbm: 10}
power: {min_dbm: -20, max_dbm: 15, step_db: 5, max_neighbor_gap_db: 5}
pif: {alpha: 0.7, outsiders_per_hour: 52}
slot: {lockstep: true}
guard: {max_step_db: 5, min_interval: 1h, max_changes_per_day: 6}
`
	ns3AgentFile = `
insecure: true
controller: CONTROLLER
http_addr: 127.0.0.1:0
sites:
  - name: office
    driver:
      exec:
        set: [curl, -fsS, --noproxy, "*", -X, PUT, "CELLS/{cell}/power/{power_dbm}"]
        get: [curl, -fsS, --noproxy, "*", "CELLS/{cell}/power"]
    source:
      exec:
        window: [curl, -fsS, --noproxy, "*", "CELLS/{cell}/counts/{slot}"]
        served_only: true
        timeout: 20m
    cells: [{name: west}, {name: east}]
`
	ns3SlotsADay = 96
	ns3Slots     = 5 * ns3SlotsADay
)

var ns3Start = ns3Powers{10, 10}

// ns3Settings lists those of the site file.
func ns3Settings() []ns3Powers {
	var settings []ns3Powers
	levels := power.Levels(-20, 15, 5)
	for _, west := range levels {
		for _, east := range levels {
			if math.Abs(west-east) <= 5 {
				settings = append(settings, ns3Powers{west, east})
			}
		}
	}
	return settings
}

// ns3Crowd draws who is about in a slot. The office works in two shifts, and 52 pass it in the average hour.
func ns3Crowd(seed uint64, number int64) (members, outsiders int) {
	const staff = 32
	presence, passing := 0.4, 6.0
	if hour := slot.LockstepStart(number, time.UTC).Hour(); hour >= 7 && hour < 19 {
		presence, passing = 0.9, 20
	}
	random := rand.NewPCG(seed, uint64(number))
	members = int(distuv.Binomial{N: staff, P: presence, Src: random}.Rand())
	outsiders = int(distuv.Poisson{Lambda: passing, Src: random}.Rand())
	return members, outsiders
}

// ns3Cells is the cells' management interface. Each slot is a fresh drop, at the powers that the agent has set.
type ns3Cells struct {
	t       *testing.T
	program ns3Program
	seed    uint64

	mu     sync.Mutex
	dbm    map[string]float64
	phones []ns3Phone  // of the last slot
	played []ns3Powers // in each slot
}

func (c *ns3Cells) serve() (url string) {
	mux := http.NewServeMux()
	handle := func(pattern string, answer func(*http.Request) (string, error)) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			c.mu.Lock()
			defer c.mu.Unlock()
			text, err := answer(r)
			if err != nil {
				c.t.Errorf("%s: %v", r.URL, err)
				w.WriteHeader(http.StatusInternalServerError)
			}
			_, _ = fmt.Fprintln(w, text)
		})
	}
	handle("GET /{cell}/power", c.getPower)
	handle("PUT /{cell}/power/{dbm}", c.setPower)
	handle("GET /{cell}/counts/{slot}", c.count)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// The slot after the last never ends, so the site stays as the last one left it.
		if strings.HasSuffix(r.URL.Path, fmt.Sprint("/counts/", ns3Slots+1)) {
			<-r.Context().Done()
			return
		}
		mux.ServeHTTP(w, r)
	}))
	c.t.Cleanup(server.Close)
	return server.URL
}

func (c *ns3Cells) getPower(r *http.Request) (string, error) {
	return fmt.Sprint(c.dbm[r.PathValue("cell")]), nil
}

func (c *ns3Cells) setPower(r *http.Request) (string, error) {
	dbm, err := strconv.ParseFloat(r.PathValue("dbm"), 64)
	c.dbm[r.PathValue("cell")] = dbm
	return "", err
}

// count gives what a real cell and its core would: the RSRP of the attached phones, and attempts that name no cell.
func (c *ns3Cells) count(r *http.Request) (string, error) {
	number, err := strconv.Atoi(r.PathValue("slot"))
	if err != nil {
		return "", err
	}
	if number > len(c.played) {
		at := ns3Powers{c.dbm["west"], c.dbm["east"]}
		members, outsiders := ns3Crowd(c.seed, int64(number))
		drop := int(c.seed%1000)*ns3Slots + number
		c.phones, err = c.program.drop(c.t.Context(), drop, members, outsiders, at)
		if err != nil {
			return "", err
		}
		c.played = append(c.played, at)
	}
	// These are the bins of LTE's measurement report statistics.
	edges := slices.Concat([]float64{-120}, power.Levels(-115, -80, 1), power.Levels(-78, -60, 2))
	counts := struct {
		RSRP     *sonv1.Histogram `json:"rsrp_dbm"`
		Attempts int              `json:"unattributed_attempts"`
	}{RSRP: histogram.New(edges)}
	counts.RSRP.CoveredFrom = new(float64(coveredFromDBm))
	for _, p := range c.phones {
		if p.isOn(r.PathValue("cell")) {
			histogram.Add(counts.RSRP, p.rsrpDBm, 1)
		}
		if p.triesToRegister() {
			counts.Attempts++
		}
	}
	text, err := json.Marshal(counts)
	return string(text), err
}

// ending returns the powers that the cells had most in the last day, as its very last slot may be a try.
func (c *ns3Cells) ending() ns3Powers {
	c.mu.Lock()
	defer c.mu.Unlock()
	slots := map[ns3Powers]int{}
	var most ns3Powers
	for _, at := range c.played[ns3Slots-ns3SlotsADay:] {
		slots[at]++
		if slots[at] >= slots[most] {
			most = at
		}
	}
	return most
}

// String lists the switches.
func (c *ns3Cells) String() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	var switches []string
	for i, at := range c.played {
		if i == 0 || at != c.played[i-1] {
			switches = append(switches, fmt.Sprintf("%d %v", i+1, at))
		}
	}
	return strings.Join(switches, ", ")
}

// runOn starts a controller with the site, and an agent for the cells.
func runOn(t *testing.T, cells *ns3Cells) (agent *process, client sonv1.SiteServiceClient) {
	dir := t.TempDir()
	url := cells.serve()
	controller, listening, err := serve(dir, "--insecure")
	testkit.Must(t, err)
	t.Cleanup(func() { controller.stop(syscall.SIGKILL) })

	agentFile := strings.NewReplacer("CONTROLLER", listening.GRPC, "CELLS", url).Replace(ns3AgentFile)
	testkit.Must(t, os.WriteFile(filepath.Join(dir, "agent.yaml"), []byte(agentFile), 0o600))
	testkit.Must(t, os.WriteFile(filepath.Join(dir, "site.yaml"), []byte(ns3SiteFile), 0o600))
	outputOf(t, dir, "sond", "apply", "site.yaml", "--insecure", "--controller", listening.GRPC)

	agent, err = start(dir, "sbs-agent", "run", "agent.yaml")
	testkit.Must(t, err)
	t.Cleanup(func() { agent.stop(syscall.SIGTERM) })
	return agent, sonv1.NewSiteServiceClient(dial(t, link.Plain(listening.GRPC)))
}

// checkHistory wants each slot credited to the powers of its drop, in served-only reports with a histogram.
func checkHistory(t *testing.T, client sonv1.SiteServiceClient, cells *ns3Cells) {
	t.Helper()
	records, err := link.Collect(link.History(t.Context(), client, &sonv1.ListHistoryRequest{Name: "office"}), 0)
	testkit.Must(t, err)
	cells.mu.Lock()
	defer cells.mu.Unlock()
	if len(records) != len(cells.played) {
		t.Fatalf("the history has %d slots, of %d", len(records), len(cells.played))
	}
	for i, record := range records {
		west := sonv1.ReportOf(record.GetReports(), "west")
		east := sonv1.ReportOf(record.GetReports(), "east")
		applied := ns3Powers{west.GetAppliedPowerDbm(), east.GetAppliedPowerDbm()}
		if applied != cells.played[i] || !west.GetServedOnly() || west.GetRsrpDbm() == nil {
			t.Fatalf("a slot at %v was recorded as %v", cells.played[i], record)
		}
	}
}

func TestOnNS3ServedOnlyCountsLeadToTheBestPowers(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes five minutes of CPU")
	}
	const allowedGap = 1.5
	need.Program(t, "curl")
	program := buildNS3(t)
	cells := &ns3Cells{
		t:       t,
		program: program,
		seed:    testkit.Seed(t),
		dbm:     map[string]float64{"west": ns3Start.west, "east": ns3Start.east},
	}
	agent, client := runOn(t, cells)

	// While the site runs, the judge finds out what there is to find.
	judge := &ns3Judge{t: t, program: program, drops: map[ns3Powers][][]ns3Phone{}}
	bestPowers := judge.best(ns3Settings())
	best := judge.score(bestPowers, verdictDrops)
	start := judge.score(ns3Start, verdictDrops)
	lowPowers := ns3Powers{-10, -10}
	low := judge.score(lowPowers, closerDrops)
	t.Logf("start   %v: %v", ns3Start, start)
	t.Logf("too low %v: %v", lowPowers, low)
	t.Logf("best    %v: %v", bestPowers, best)
	if best.pif()-max(start.pif(), low.pif()) < 2*allowedGap || low.heardCoverage < low.Coverage+10 {
		t.Error("the site is no test: its start and low powers must both be poor, and those must hide their loss")
	}

	// One wait for them all would run out of patience.
	for number := 1; number <= ns3Slots; number++ {
		_, err := agent.await("report acknowledged", 2*number)
		testkit.Must(t, err)
	}
	reply, err := client.GetSiteStatus(t.Context(), &sonv1.GetSiteStatusRequest{Name: "office"})
	testkit.Must(t, err)
	status := reply.GetStatus()
	endPowers := cells.ending()
	end := judge.score(endPowers, verdictDrops)
	gain := status.GetBest().GetGain()
	dbm := status.GetBest().GetPowersDbm()
	believed := ns3Powers{dbm["west"], dbm["east"]}
	trueGain := judge.score(believed, verdictDrops).pif() - start.pif()
	t.Logf("end     %v: %v", endPowers, end)
	t.Logf("powers from each slot on: %v", cells)
	t.Logf("learned from %d of %d slots; believes %v best, and states a gain of %.2f (%.2f to %.2f) for a true %.2f",
		status.GetTotals().GetLearnedSlots(), ns3Slots, believed,
		gain.GetValue(), gain.GetLow(), gain.GetHigh(), trueGain)

	if end.pif() <= start.pif() || end.pif() < best.pif()-allowedGap {
		t.Errorf("it ends at PIF %.2f, and must be above %.2f and within %g of %.2f",
			end.pif(), start.pif(), allowedGap, best.pif())
	}
	checkHistory(t, client, cells)
	if basis := status.GetCoverageBasis(); basis != sonv1.CoverageBasis_COVERAGE_BASIS_ESTIMATED {
		t.Errorf("its status gives the coverage as %v", basis)
	}
}
