//go:build unix

package test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli/inventory"
	"sond/internal/site/label"
	"sond/internal/testkit"
	"sond/internal/textfile/table/tabletest"
)

// The table that the fleet page begins with.
const (
	inventoryHeader = "site | cell | power_dbm | neighbors | label:region"
	documentedSites = 2
)

// inventoryOf continues the fleet page's table to so many sites, of which the odd ones are in the north.
// Their powers are on no common grid, and some neighbours are far apart.
func inventoryOf(page docText, sites int) string {
	rows := []string{strings.ReplaceAll(inventoryHeader, " | ", ",")}
	for _, row := range page.table(inventoryHeader) {
		rows = append(rows, strings.Join(row, ","))
	}
	dice := rand.New(rand.NewPCG(1, 0))
	for i := documentedSites + 1; i <= sites; i++ {
		neighbor := ""
		for _, cell := range []string{"front", "middle", "back", "upstairs"}[:1+dice.IntN(4)] {
			dbm := float64(dice.IntN(40)) / 2
			rows = append(rows, fmt.Sprintf("shop-%d,%s,%g,%s,%s", i, cell, dbm, neighbor, []string{"south", "north"}[i%2]))
			neighbor = cell
		}
	}
	return strings.Join(rows, "\n") + "\n"
}

func TestTheFleetPageLeadsFromASpreadsheetToTheMonthsReport(t *testing.T) {
	t.Parallel()
	const sites = 200
	r := newReader(t)
	page := readDoc(t, "fleet.md")
	commands := page.blocks("sh")
	edits := page.blocks("diff")
	sheet := tabletest.Sheet{Name: "Cells", Rows: inventoryOf(page, sites)}
	r.save("cells.xlsx", string(tabletest.Workbook(t, sheet)))

	// From the spreadsheet to a learning fleet.
	onboarding := strings.Split(strings.TrimSpace(commands[0]), "\n")
	if len(onboarding) > 5 {
		t.Errorf("it takes %d commands", len(onboarding))
	}
	last := len(onboarding) - 1
	wantIn(t, r.run(onboarding[:last]...), "200 sites: 200 created")
	agent := r.startAgent(onboarding[last])
	r.awaitFleet("learn", sites, func(st *sonv1.SiteStatus) bool { return st.GetTotals().GetLearnedSlots() > 0 })
	r.awaitFleet("try other powers", sites/2, func(st *sonv1.SiteStatus) bool { return st.GetTotals().GetSwitches() > 0 })

	// A guard for a labelled half, in one line.
	if added := strings.Count(edits[0], "\n+"); added != 1 {
		t.Errorf("the guard takes %d lines", added)
	}
	r.patch(edits[0])
	wantIn(t, r.run(commands[1]), "200 sites: 100 would be updated, 100 unchanged", page.blocks("text")[0])
	for region, guard := range map[string]string{"north": "max_step_db: 2\n", "south": "max_step_db: 4\n"} {
		if n := strings.Count(r.script("sond get --selector region="+region), guard); n != sites/2 {
			t.Errorf("%d sites in the %s have %s", n, region, guard)
		}
	}

	// One cell comes, and another goes out of service.
	r.patch(edits[1])
	wantIn(t, r.run(commands[2]), "site shop-1: updated\n", "200 sites: 1 updated, 199 unchanged")
	testkit.Must(t, agent.Process.Signal(syscall.SIGTERM))
	testkit.Must(t, agent.Wait())
	r.startAgent(onboarding[last])
	r.run(commands[3])
	learned := map[string]int64{}
	for _, st := range r.fleet() {
		learned[st.GetName()] = st.GetTotals().GetLearnedSlots()
	}
	changed := r.awaitFleet("learn on, with no warning", sites, func(st *sonv1.SiteStatus) bool {
		return st.GetTotals().GetLearnedSlots() > learned[st.GetName()] && st.GetWarnings() == nil
	})
	if cell := cellOf(changed, "shop-1", "stockroom"); cell.GetReportedSlot() == 0 {
		t.Errorf("the new cell has not reported: %v", cell)
	}
	wantIn(t, r.script("sond apply fleet/sites --fail-on-diff"), "200 sites: 200 unchanged")
	if cell := cellOf(r.fleet(), "shop-2", "middle"); cell.GetOutOfServiceTime() == nil {
		t.Errorf("the cell is in service: %v", cell)
	}

	// The month's report.
	wantIn(t, r.run(commands[4]), "wrote report.html: 200 sites")
	wantIn(t, textOf(t, r.dir, "report.html"), "<svg", "shop-200")
	if rows := strings.Count(textOf(t, r.dir, "north.csv"), "\nshop-"); rows != sites/2 {
		t.Errorf("the north's report has %d sites", rows)
	}
}

func wantIn(tb testing.TB, text string, parts ...string) {
	tb.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			tb.Fatalf("%q is not in what ends:\n%s", part, text[max(0, len(text)-1000):])
		}
	}
}

// startAgent runs a line that ends in &, and returns its process.
func (r reader) startAgent(line string) *exec.Cmd {
	r.t.Helper()
	cmd := program(r.t, r.dir, strings.Fields(strings.TrimSuffix(line, " &"))...)
	inBackground(r.t, cmd)
	return cmd
}

// patch makes the edits of a diff, each of whose parts names its file and has context that is there once.
func (r reader) patch(diff string) {
	r.t.Helper()
	for _, part := range strings.Split(diff, "--- ")[1:] {
		name, lines, _ := strings.Cut(part, "\n")
		before, after := "\n", "\n"
		for line := range strings.Lines(lines) {
			if line[0] != '-' {
				after += line[1:]
			}
			if line[0] != '+' {
				before += line[1:]
			}
		}
		text := textOf(r.t, r.dir, name)
		if n := strings.Count(text, before); n != 1 {
			r.t.Fatalf("%s has %q %d times:\n%.1000s", name, before, n, text)
		}
		r.save(name, strings.Replace(text, before, after, 1))
	}
}

func (r reader) fleet() (sites []*sonv1.SiteStatus) {
	r.t.Helper()
	var listed []json.RawMessage
	testkit.Must(r.t, json.Unmarshal([]byte(r.script("sond status --json")), &listed))
	for _, text := range listed {
		st := &sonv1.SiteStatus{}
		testkit.Must(r.t, protojson.Unmarshal(text, st))
		sites = append(sites, st)
	}
	return sites
}

// awaitFleet returns the sites once at least so many of them do something.
func (r reader) awaitFleet(what string, want int, does func(*sonv1.SiteStatus) bool) (sites []*sonv1.SiteStatus) {
	r.t.Helper()
	testkit.Eventually(r.t, func() error {
		time.Sleep(time.Second) // a whole fleet's status is too dear to ask for more often
		sites = r.fleet()
		others := slices.DeleteFunc(slices.Clone(sites), does)
		if n := len(sites) - len(others); n < want {
			return fmt.Errorf("only %d sites %s, and not %v", n, what, others[:min(1, len(others))])
		}
		return nil
	})
	return sites
}

func cellOf(sites []*sonv1.SiteStatus, site, name string) *sonv1.CellStatus {
	for _, st := range sites {
		for _, cell := range st.GetCells() {
			if st.GetName() == site && cell.GetName() == name {
				return cell
			}
		}
	}
	return nil
}

func TestTheFleetPagesLimitsAndSamplesAreTheCodes(t *testing.T) {
	t.Parallel()
	r := newReader(t)
	page := readDoc(t, "fleet.md")
	rows := page.table("What")
	for i, limit := range []int{
		inventory.MaxRows, inventory.MaxSites, inventory.MaxBytes >> 20,
		label.MaxLabels, label.MaxValueLength, label.MaxSelectorBytes,
	} {
		if strings.Fields(strings.ReplaceAll(rows[i][1], ",", ""))[0] != strconv.Itoa(limit) {
			t.Errorf("%v: the limit is %d", rows[i], limit)
		}
	}

	r.save("site-defaults.yaml", page.blocks("yaml")[0])
	r.save("site.yaml", "name: a\ncells: [{name: a}]\nlabels: {region: north, tier: gold}\n")
	wantIn(t, r.script("sond check ."), "defaults, with 2 groups")

	slips := strings.NewReplacer("9.5", "high", "7,middle", "7,midle")
	r.save("cells.csv", slips.Replace(inventoryOf(page, documentedSites)))
	wantIn(t, r.script("! sond init --inventory cells.csv wrong"), page.blocks("text")[1])
}
