//go:build unix

package test

import (
	"compress/gzip"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/agenttest"
	"sond/internal/agent/counterfile/countertest"
	"sond/internal/link"
	"sond/internal/sleep"
	"sond/internal/testkit"
)

const (
	// The 15 minutes of an MRS file last a second.
	mrsPeriod = time.Second
	mrsZone   = "Asia/Shanghai"
	// mrsStrangers try the core in each period.
	mrsStrangers = 3
	// mrsCoveredFromBin is where -110 dBm begins.
	mrsCoveredFromBin = 7
)

const mrsSite = `name: mall
cells: [%s]
pif: {outsiders_per_hour: 360000}
slot: {length: 1s, grace: 60s}
`

const mrsAgent = `http_addr: 127.0.0.1:0
insecure: true
controller: %s
sites:
  - name: mall
    driver: {sim: {}}
    source:
      counters:
        dir: pm
        wait: 50s
        time_zone: ` + mrsZone + `
        rsrp_dbm: {preset: lte-mrs, covered_from: -110}
    attempts_source: {log: {file: mme.log, preset: open5gs-lte}}
    cells: [%s]
`

func TestAnMRSFileBecomesServedOnlyReportsThatAreLearnedFrom(t *testing.T) {
	t.Parallel()
	learnFromMRS(t, textOf(t, "testdata", "mrs.xml"))
}

func TestARealMRSFileOfHuaweisIsLearnedFrom(t *testing.T) {
	t.Parallel()
	packed, err := os.Open("../../shared/pm/huawei-MRS.xml.gz")
	if errors.Is(err, os.ErrNotExist) {
		t.Skip("the vendors' files are not here")
	}
	testkit.Must(t, err)
	defer func() { testkit.Must(t, packed.Close()) }()
	unpacked, err := gzip.NewReader(packed)
	testkit.Must(t, err)
	file, err := io.ReadAll(unpacked)
	testkit.Must(t, err)
	learnFromMRS(t, string(file))
}

// learnFromMRS runs the built programs on a file that is uploaded for each slot, with its times moved.
func learnFromMRS(t *testing.T, file string) {
	const wantedSlots = 6
	want := rsrpInMRS(t, file)
	client, dir := startMRSSite(t, want)
	stopped := make(chan error)
	go func() { stopped <- replayMRS(t.Context(), dir, file) }()
	t.Cleanup(func() { testkit.Must(t, <-stopped) })

	var learned []*sonv1.SlotRecord
	testkit.Eventually(t, func() error {
		learned = nil
		var last *sonv1.SlotRecord
		for slot, err := range link.History(t.Context(), client, &sonv1.ListHistoryRequest{Name: "mall"}) {
			testkit.Must(t, err)
			last = slot
			if slot.GetScore() != nil {
				learned = append(learned, slot)
			}
		}
		if len(learned) < wantedSlots {
			return fmt.Errorf("only %d slots were learned from, and the last is %v", len(learned), last)
		}
		return nil
	})

	var attempts []int64
	for _, slot := range learned {
		var sum int64
		for cell, rsrp := range want {
			report := sonv1.ReportOf(slot.GetReports(), cell)
			checkMRSReport(t, report, rsrp)
			sum += report.GetUnattributedAttempts()
		}
		attempts = append(attempts, sum)
	}
	// On a busy machine, some strangers fall into the next slot.
	if !slices.Contains(attempts, mrsStrangers) {
		t.Errorf("the slots have %v attempts, and the log %d for each", attempts, mrsStrangers)
	}
	// The history is read from the store, so it has a slot a moment before the status does.
	testkit.Eventually(t, func() error {
		reply, err := client.GetSiteStatus(t.Context(), &sonv1.GetSiteStatusRequest{Name: "mall"})
		testkit.Must(t, err)
		if totals := reply.GetStatus().GetTotals(); totals.GetLearnedSlots() < int64(len(learned)) {
			return fmt.Errorf("%d slots have a score, and the status has %v", len(learned), totals)
		}
		return nil
	})
	checked := outputOf(t, dir, "sbs-agent", "check", "agent.yaml")
	for cell, rsrp := range want {
		if !strings.Contains(checked, fmt.Sprintf("served_only true, rsrp_dbm %v with 47 edges", rsrp)) {
			t.Errorf("the check does not show the histogram of %s", cell)
		}
	}
	t.Log("\n" + checked)
}

func checkMRSReport(t *testing.T, got *sonv1.Report, rsrp []int64) {
	t.Helper()
	want := &sonv1.Histogram{Counts: rsrp, CoveredFrom: new(-110.0)}
	var covered, uncovered int64
	for bin, count := range rsrp {
		if bin > 0 {
			want.Edges = append(want.Edges, countertest.RSRPFrom(bin))
		}
		if bin >= mrsCoveredFromBin {
			covered += count
		} else {
			uncovered += count
		}
	}
	sameCounts := got.GetCovered() == covered && got.GetUncovered() == uncovered
	if !got.GetServedOnly() || !sameCounts || !proto.Equal(got.GetRsrpDbm(), want) {
		t.Errorf("got %v\nwant served-only, %d covered, %d uncovered and %v", got, covered, uncovered, want)
	}
}

// rsrpInMRS reads each object's histogram without the agent's parser. Object 7 is the cell c7.
func rsrpInMRS(t *testing.T, file string) map[string][]int64 {
	var tree struct {
		Measurements []struct {
			Name    string `xml:"mrName,attr"`
			Objects []struct {
				Huawei string `xml:"id,attr"`
				ZTE    string `xml:"MR.objectId,attr"`
				Values string `xml:"v"`
			} `xml:"object"`
		} `xml:"eNB>measurement"`
	}
	testkit.Must(t, xml.Unmarshal([]byte(file), &tree))
	byCell := map[string][]int64{}
	for _, m := range tree.Measurements {
		if m.Name != "MR.RSRP" {
			continue
		}
		for _, object := range m.Objects {
			cell := "c" + object.Huawei + object.ZTE
			for text := range strings.FieldsSeq(object.Values) {
				count, err := strconv.ParseInt(text, 10, 64)
				testkit.Must(t, err)
				byCell[cell] = append(byCell[cell], count)
			}
		}
	}
	if len(byCell) < 2 {
		t.Fatalf("the file has the RSRP of %d cells", len(byCell))
	}
	return byCell
}

// startMRSSite starts a controller and an agent in a folder of their own.
func startMRSSite(t *testing.T, cells map[string][]int64) (client sonv1.SiteServiceClient, dir string) {
	dir = t.TempDir()
	controller, serving, err := serve(dir, "--insecure")
	testkit.Must(t, err)
	t.Cleanup(func() { controller.stop(syscall.SIGKILL) })

	var ofSite, ofAgent []string
	for cell := range cells {
		ofSite = append(ofSite, fmt.Sprintf("{name: %s}", cell))
		ofAgent = append(ofAgent, fmt.Sprintf("{name: %s, objects: [%s]}", cell, strings.TrimPrefix(cell, "c")))
	}
	slices.Sort(ofSite)
	slices.Sort(ofAgent)
	testkit.Must(t, os.Mkdir(filepath.Join(dir, "pm"), 0o700))
	for name, text := range map[string]string{
		"site.yaml":  fmt.Sprintf(mrsSite, strings.Join(ofSite, ", ")),
		"agent.yaml": fmt.Sprintf(mrsAgent, serving.GRPC, strings.Join(ofAgent, ", ")),
		"mme.log":    "",
	} {
		testkit.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	outputOf(t, dir, "sond", "apply", "site.yaml", "--insecure", "--controller", serving.GRPC)
	agent, err := start(dir, "sbs-agent", "run", "agent.yaml")
	testkit.Must(t, err)
	t.Cleanup(func() { agent.stop(syscall.SIGKILL) })
	return sonv1.NewSiteServiceClient(dial(t, link.Plain(serving.GRPC))), dir
}

// replayMRS has strangers try the core in the middle of each period, and uploads the file at its end.
func replayMRS(ctx context.Context, dir, file string) error {
	zone, err := time.LoadLocation(mrsZone)
	if err != nil {
		return err
	}
	core := &agenttest.Building{Dir: dir}
	end := time.Now().Truncate(mrsPeriod)
	for phones := 0; ; phones += mrsStrangers {
		end = end.Add(mrsPeriod)
		sleep.For(ctx, time.Until(end.Add(-mrsPeriod/2)))
		for phone := range mrsStrangers {
			if err := core.Log(agenttest.Reject(phones + phone)); err != nil {
				return err
			}
		}
		if !sleep.For(ctx, time.Until(end)) {
			return nil
		}
		moved := moveMRSTime(file, "startTime", end.Add(-mrsPeriod).In(zone))
		moved = moveMRSTime(moved, "endTime", end.In(zone))
		hidden := filepath.Join(dir, "pm", ".upload")
		err := errors.Join(
			os.WriteFile(hidden, []byte(countertest.Gzip(moved)), 0o600),
			os.Rename(hidden, filepath.Join(dir, "pm", fmt.Sprint(end.Unix(), ".xml.gz"))),
		)
		if err != nil {
			return err
		}
	}
}

func moveMRSTime(file, attribute string, to time.Time) string {
	old := regexp.MustCompile(attribute + `="[^"]*"`).FindString(file)
	return strings.Replace(file, old, attribute+to.Format(`="2006-01-02T15:04:05.000"`), 1)
}
