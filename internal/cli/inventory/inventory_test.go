package inventory

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"sond/internal/cli/check"
	"sond/internal/cli/newfiles"
	"sond/internal/cli/sitefile"
	"sond/internal/power"
	"sond/internal/sim/scenario"
	"sond/internal/testkit"
	"sond/internal/textfile/table/tabletest"
)

// fleetOf reads an inventory from the working folder.
func fleetOf(text string, sim bool) (*Inventory, *Fleet, error) {
	if err := os.WriteFile("cells", []byte(text), 0o600); err != nil {
		return nil, nil, err
	}
	inv, err := Read("cells", "")
	if err != nil {
		return nil, nil, err
	}
	fleet, err := inv.Files(sim)
	return inv, fleet, err
}

func (f *Fleet) text(path string) string {
	return f.Files[slices.IndexFunc(f.Files, func(file newfiles.File) bool { return file.Path == path })].Text
}

const sample = `site,cell,power_dbm,neighbors,min_dbm,max_dbm,cap_dbm,agent,device,objects,time_zone,labels,label:customer
store,front,13,back,,17,,,ACS%2D1,EutranCell=1,Europe/Berlin,region=north; wave=1,"Müller, Söhne"
store,back,-2,,,,,,ACS%2D2,"Element=1,EutranCell=2;Cell=3",,,
010,null,20,b;c,,,19,,,,,,=1+1
010,b,17,,10,15,,,,,,,
010,c,17,,,,,east,,,,,
bank,a,0,,,,,,ACS%2D3,EutranCell=1,,,
`

func TestASiteFileHasOnlyWhatIsItsOwn(t *testing.T) {
	t.Chdir(t.TempDir())
	inv, fleet, err := fleetOf(sample, false)
	testkit.Must(t, err)
	const want = `# What this leaves out is in site-defaults.yaml.
name: store
cells:
  - {name: front, neighbors: [back], initial_power_dbm: 13, min_dbm: 5, max_dbm: 17}
  - {name: back, initial_power_dbm: -2, min_dbm: -10, max_dbm: 2}
power:
  min_dbm: -10
  max_dbm: 16
  max_neighbor_gap_db: 16
guard:
  time_zone: Europe/Berlin
labels:
  customer: "Müller, Söhne"
  region: north
  wave: "1"
`
	if diff := cmp.Diff(want, fleet.text("sites/store.yaml")); diff != "" {
		t.Error(diff)
	}
	const cell = `{name: back, device: "ACS%2D2", objects: ["Element=1,EutranCell=2", "Cell=3"]}`
	if agent := fleet.text("agents/fleet.yaml"); !strings.Contains(agent, cell) {
		t.Errorf("the agent's file lacks %s:\n%s", cell, agent)
	}
	wantNotes := []string{
		"cells:4: 20 dBm is outside the cell's limits, and sond will move it into them",
		"cells:5: 17 dBm is outside the cell's limits, and sond will move it into them",
	}
	if diff := cmp.Diff(wantNotes, inv.Notes); diff != "" {
		t.Error(diff)
	}
}

func TestTheFilesWorkTogether(t *testing.T) {
	for _, sim := range []bool{false, true} {
		t.Chdir(t.TempDir())
		_, fleet, err := fleetOf(sample, sim)
		testkit.Must(t, err)
		testkit.Must(t, newfiles.Write("fleet", fleet.Files))
		findings, err := check.Paths("fleet")
		testkit.Must(t, err)
		var agents []string
		for _, f := range findings {
			if f.Warnings != nil {
				t.Errorf("%s: %q", f.File, f.Warnings)
			}
			if strings.HasPrefix(f.Summary, "an agent") {
				agents = append(agents, f.Summary)
			}
		}
		if want := []string{"an agent for 1 cell in 1 site", "an agent for 5 cells in 3 sites"}; !slices.Equal(agents, want) {
			t.Errorf("got %q, want %q", agents, want)
		}
	}
}

// A count that stays at zero raises a warning, which a hall with no flaw would set off within minutes.
func TestEachHallHasPeopleUncoveredAndPassersByDisturbed(t *testing.T) {
	t.Chdir(t.TempDir())
	text := "site,cell,power_dbm\n"
	for i := range 40 {
		for k := range 1 + i%4 {
			text += fmt.Sprintf("s%d,c%d,%d\n", i, k, i-15+3*(k*i%3))
		}
	}
	inv, fleet, err := fleetOf(text, true)
	testkit.Must(t, err)
	for _, s := range inv.sites {
		hall, err := scenario.Parse(s.name, fleet.text("scenarios/"+s.name+".yaml"))
		testkit.Must(t, err)
		var today power.Setting
		for _, c := range s.cells {
			today = append(today, c.powerDBm)
		}
		score := hall.Radio.EraAt(1).Expected(today)
		if score.Coverage > 99.5 || score.Coverage < 70 || score.Leakage < 0.4 {
			t.Errorf("%s at %v: %+v", s.name, today, score)
		}
	}
}

func TestACellFarOutsideItsLimitsOrCapIsTakenWithANote(t *testing.T) {
	t.Chdir(t.TempDir())
	inv, fleet, err := fleetOf("site,cell,power_dbm,neighbors,min_dbm,max_dbm,cap_dbm\n"+
		"a,x,100,y,,10,\na,y,-100,,0,,\nb,x,40,,0,10,6\nc,x,40,,,,6\n", false)
	testkit.Must(t, err)
	if len(inv.Notes) != 4 {
		t.Errorf("got the notes %q", inv.Notes)
	}
	const want = "{name: x, initial_power_dbm: 40, min_dbm: -2, max_dbm: 40, cap_dbm: 6}"
	if got := fleet.text("sites/c.yaml"); !strings.Contains(got, want) {
		t.Errorf("got %s", got)
	}
}

func TestEveryWayOfSavingGivesTheSameFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	const plain = "site,cell,power_dbm,neighbors,label:cost_centre\na,x,-2.5,y z,7\na,y,3,,\na,z,1,,\n"
	_, want, err := fleetOf(plain, false)
	testkit.Must(t, err)
	notes := tabletest.Sheet{Name: "Notes", Rows: "who,when\nthe planners,May"}
	for name, text := range map[string]string{
		"a workbook": string(tabletest.Workbook(t, notes, tabletest.Sheet{Name: "Cells", Rows: plain})),
		"German": "\ufeffCells in May\r\n\r\nSite;Cell;Power (dBm);Neighbours;Label: Cost centre;Street\r\n" +
			"a;x;−2,5;y, z;7;High St\r\na;y;3 dBm;n/a;7;\r\n;;;;;\r\na;z;1;-;;\r\nExported on Monday\r\n",
		"merged cells": string(tabletest.Workbook(t, tabletest.Sheet{
			Name:   "Cells",
			Rows:   "site,cell,power_dbm,neighbors,label:cost_centre\na,x,-2.5,y z,7\n,y,3\n,z,1\nExported on Monday",
			Merged: []string{"A2:A4", "E2:E4"},
		})),
		"other order": "neighbors\tpower\tcell\tsite\tlabels\ny;z\t-2.5\tx\ta\tcost_centre=7\n\t3\ty\ta\n\t1\tz\ta\n",
	} {
		_, got, err := fleetOf(text, false)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if diff := cmp.Diff(want.Files, got.Files); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestALabelIsTakenAsItLooks(t *testing.T) {
	t.Chdir(t.TempDir())
	_, fleet, err := fleetOf("site,cell,power_dbm,label:town\na,x,1,Bad\u00a0Tölz\na,y,1,\"Bad\nTo\u0308lz\"\n", false)
	testkit.Must(t, err)
	if got := fleet.text("sites/a.yaml"); !strings.Contains(got, `town: "Bad Tölz"`) {
		t.Errorf("got %s", got)
	}
}

func TestAllFaultsAreListedWithTheirRows(t *testing.T) {
	t.Chdir(t.TempDir())
	_, _, err := fleetOf(`site,cell,power_dbm,neighbors,min_dbm,max_dbm,device,objects,time_zone,labels,cap_dmb,label:a/b
a,x,high,yy,,,,,Berlin,,,
a,y,,y,5,0,,,,pilot,,
a,y,101,,,,,,,a=1 b=2,,
A,z,1,,,,,,,,,
,x,1,,,,,,,,,
../b,=x,1,,,,,,,,,
c,x,1,,,,d1,Cell=1,UTC,k=1,,
c,y,1,,,,d1,"E=1,Cell=1",Asia/Tokyo,k=2,,
c,z,1,,,,,,,,,
d,x,20,,1.01,1.02,,,,,,
e,x,1,,,,,,,,,,stray
site-defaults,x,1,,,,,,,,,
g,x,#REF!,,,#N/A,#NV,,,k=North,,
h,x,1,,,,,,,k=north,,
Total,,140,,,,,,,,,
f,x,1`, false)
	want := []string{
		`cells has 30 faults, and nothing was written:`,
		`cells:1: column "cap_dmb": did you mean "cap_dbm"?`,
		`cells:1: column "label:a/b": "a/b" must start with`,
		`cells:2: column "power_dbm": "high" is not a power in dBm`,
		`cells:2: column "time_zone": "Berlin" is not a time zone`,
		`cells:2: column "neighbors": in site a: unknown cell "yy"; did you mean "y"?`,
		`cells:3: column "power_dbm": needs the power that the cell has today`,
		`cells:3: column "max_dbm": 0 is below the cell's lower limit, 5`,
		`cells:3: column "labels": expected key=value with ; between labels, not "pilot"`,
		`cells:3: column "neighbors": "y" cannot be its own neighbour`,
		`cells:4: column "power_dbm": must be from -100 to 100, not 101`,
		`cells:4: column "labels": expected key=value with ; between labels, not "a=1 b=2"`,
		`cells:4: column "cell": site a has a cell "y" in row 3 already`,
		`cells:5: column "site": "A" differs only in case from "a" in row 2`,
		`cells:6: column "site": is empty`,
		`cells:7: column "site": "../b" must start with`,
		`cells:7: column "cell": "=x" must start with`,
		`cells:9: column "device": row 8 has this device too`,
		`cells:9: column "time_zone": "Asia/Tokyo" differs from the "UTC" that row 8 gives this site`,
		`cells:9: column "labels": "2" differs from the "1" that row 8 gives this site`,
		`cells:9: column "objects": row 8 has this object too`,
		`cells:10: column "device": of this row and row 8 only one has a device`,
		`cells:11: site d: power.max_dbm: 1 is below min_dbm`,
		`cells:12: column 13 holds "stray"`,
		`cells:13: column "site": "site-defaults" is the name of the defaults file`,
		`cells:14: column "power_dbm": #REF! is a formula's error`,
		`cells:14: column "max_dbm": #N/A is a formula's error`,
		`cells:14: column "device": #NV is a formula's error`,
		`cells:15: column "labels": "north" is spelled "North" in row 14`,
		`cells:16: column "cell": is empty; each row is one cell`,
		`cells:17: the file ends within this row`,
	}
	got := strings.Split(fmt.Sprint(err), "\n")
	for i := range min(len(got), len(want)) {
		if strings.HasPrefix(got[i], want[i]) {
			got[i] = want[i]
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestAFormulaWithNoValueIsAFaultInAColumnThatIsRead(t *testing.T) {
	t.Chdir(t.TempDir())
	const rows = "site,cell,power_dbm,cap_dbm,remark\na,x,5,,=C2\na,y,5,=C3+1"
	_, _, err := fleetOf(string(tabletest.Workbook(t, tabletest.Sheet{Name: "S", Rows: rows})), false)
	const want = `cells[S] has 1 fault, and nothing was written:
cells[S]:3: column "cap_dbm": the formula D3 has no saved value; open the workbook in a spreadsheet, and save it`
	if fmt.Sprint(err) != want {
		t.Errorf("got %v", err)
	}
}

// rows returns an inventory of so many sites and cells.
func rows(sites, cells int) string {
	var text strings.Builder
	text.WriteString("site,cell,power_dbm\n")
	for i := range sites * cells {
		fmt.Fprintf(&text, "s%d,c%d,5\n", i/cells, i%cells)
	}
	return text.String()
}

func TestAnInventoryHasLimits(t *testing.T) {
	t.Chdir(t.TempDir())
	for want, text := range map[string]string{
		`there is no column "power_dbm"`:                      "site,cell\na,b\n",
		"cells has no row under its header":                   rows(0, 1),
		"cells:130: site s0 has 129 cells, and the limit is ": rows(1, 129),
		"cells has 10001 sites, and the limit is 10000":       rows(MaxSites+1, 1),
		"cells has more rows than the limit of 50000":         rows(MaxRows/10+1, 10),
	} {
		if _, _, err := fleetOf(text, false); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %.300v, want %s", err, want)
		}
	}
}

func TestALargeFleetGetsSeveralAgents(t *testing.T) {
	t.Chdir(t.TempDir())
	_, fleet, err := fleetOf(rows(70, 30), false)
	testkit.Must(t, err)
	if !slices.Equal(fleet.Agents, []string{"fleet.yaml", "fleet-2.yaml"}) {
		t.Errorf("the agents are %q", fleet.Agents)
	}
	if n := strings.Count(fleet.text("agents/fleet-2.yaml"), "- {name: c"); n != 4*30 {
		t.Errorf("the second has %d cells, and should have four whole sites", n)
	}
}

func TestAnySiteIsAcceptedAndStaysNearItsPowers(t *testing.T) {
	t.Chdir(t.TempDir())
	testkit.Check(t, func(t *rapid.T) {
		tenths := func(low, high int) int { return rapid.IntRange(low, high).Draw(t, "tenths of a dB") }
		text := "site,cell,power_dbm,neighbors,min_dbm,max_dbm,cap_dbm\n"
		for k := range rapid.IntRange(1, 6).Draw(t, "cells") {
			power := tenths(-1000, 1000)
			neighbor := ""
			if k > 0 {
				neighbor = fmt.Sprint("c", rapid.IntRange(0, k-1).Draw(t, "neighbour"))
			}
			text += fmt.Sprintf("s,c%d,%g,%s", k, float64(power)/10, neighbor)
			for _, limit := range []int{power - tenths(0, 100), power + tenths(0, 100), power + tenths(0, 100)} {
				text += ","
				if rapid.Bool().Draw(t, "limited") && -1000 <= limit && limit <= 1000 {
					text += fmt.Sprint(float64(limit) / 10)
				}
			}
			text += "\n"
		}
		_, fleet, err := fleetOf(text, false)
		if err != nil && strings.Contains(err.Error(), "levels, and the limit is") {
			t.Skip("fine steps over a wide range")
		} else if err != nil {
			t.Fatal(err, "\n", text)
		}
		if err := errors.Join(os.RemoveAll("fleet"), newfiles.Write("fleet", fleet.Files)); err != nil {
			t.Fatal(err)
		}
		set, err := sitefile.Read("fleet")
		if err != nil {
			t.Fatal(err)
		}
		config := set.Sites[0].Config
		if onGrid := config.Limited.Fit(config.Initial); config.Initial.Stride(onGrid) > usualStepDB {
			t.Errorf("its first change takes it from %v to %v\n%s", config.Initial, onGrid, text)
		}
	})
}
