//go:build unix

package test

import (
	"fmt"
	"maps"
	"math"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/agenttest"
	"sond/internal/link"
	"sond/internal/testkit"
)

// The page's 15 minutes last a second, and its powers are the building's less an offset.
const (
	pagePeriod   = time.Second
	pageOffsetDB = 20
)

// A walk is the page on GenieACS, followed in a building whose counter files come over a slot late.
type walk struct {
	*agenttest.Building
	t      *testing.T
	page   string
	client sonv1.SiteServiceClient
	agent  *process
}

func newWalk(t *testing.T) *walk {
	building, err := agenttest.New(t.TempDir(), pageOffsetDB-15, pagePeriod, pagePeriod*13/10)
	testkit.Must(t, err)
	stopped := make(chan error)
	go func() { stopped <- building.Run(t.Context()) }()
	t.Cleanup(func() { testkit.Must(t, <-stopped) })

	var first []string
	testkit.Eventually(t, func() error {
		if first, _ = filepath.Glob(filepath.Join(building.Dir, "pm", "*-b.xml.gz")); first == nil {
			return os.ErrNotExist
		}
		return nil
	})
	return &walk{Building: building, t: t, page: strings.NewReplacer(
		"east", "a", "west", "b", "-0001", "-a", "-0002", "-b", "Cell=1", "Cell=a", "Cell=2", "Cell=b",
		"/var/pm/latest.xml.gz", first[0], "/var/pm", "pm", "/var/log/open5gs/", "",
		"length: 15m", "length: 1s", "grace: 35m", "grace: 60s", "interval: 1h", "interval: 4s", "per_hour: 400", "per_hour: 360000",
		"served_only: true ", "wait: 50s\n        served_only: true ",
		"sites:", "http_addr: 127.0.0.1:0\nsites:",
	).Replace(textOf(t, "../docs/genieacs.md"))}
}

// follow saves the page's files, and runs its commands.
func (w *walk) follow() {
	for _, file := range regexp.MustCompile("(?s)Save this as `(.+?)`.*?```yaml\n(.*?)```").FindAllStringSubmatch(w.page, -1) {
		testkit.Must(w.t, os.WriteFile(filepath.Join(w.Dir, file[1]), []byte(file[2]), 0o600))
	}
	for _, line := range regexp.MustCompile(`(?m)^(sond|sbs-agent) .*`).FindAllString(w.page, -1) {
		switch args := strings.Fields(line); {
		case line == "sond serve &":
			controller, _, err := serve(w.Dir)
			testkit.Must(w.t, err)
			w.t.Cleanup(func() { controller.stop(syscall.SIGKILL) })
			w.connect()
		case strings.HasSuffix(line, "&"):
			agent, err := start(w.Dir, args[0], args[1:len(args)-1]...)
			testkit.Must(w.t, err)
			w.agent = agent
			w.t.Cleanup(func() { w.agent.stop(syscall.SIGKILL) })
		default:
			outputOf(w.t, w.Dir, args...)
		}
	}
}

func (w *walk) connect() {
	target, err := link.ReadCredential(filepath.Join(w.Dir, "sond-data", "admin.credential"))
	testkit.Must(w.t, err)
	w.client = sonv1.NewSiteServiceClient(dial(w.t, target))
}

// learned returns the slots that were learned from.
func (w *walk) learned() (slots []*sonv1.SlotRecord) {
	for r, err := range link.History(w.t.Context(), w.client, &sonv1.ListHistoryRequest{Name: "office"}) {
		testkit.Must(w.t, err)
		if r.GetScore() != nil {
			slots = append(slots, r)
		}
	}
	return slots
}

func inBuilding(r *sonv1.SlotRecord) agenttest.Setting {
	s := agenttest.Applied(r)
	return agenttest.Setting{"a": s["a"] + pageOffsetDB, "b": s["b"] + pageOffsetDB}
}

func TestFromGenieACSAndLateFilesThePowerConvergesInsideTheGuards(t *testing.T) {
	t.Parallel()
	w := newWalk(t)
	w.ACS.StaleFor = 0 // it would outlast a slot
	acs := httptest.NewServer(w.ACS)
	t.Cleanup(acs.Close)
	w.page = strings.Replace(w.page, "url: http://localhost:7557",
		fmt.Sprintf("url: %s\n        settle: 10ms\n        offset_db: %d", acs.URL, pageOffsetDB), 1)
	w.follow()
	w.converge()
}

// converge waits until the site has settled at its best powers, stops the agent, and checks the way there.
func (w *walk) converge() {
	const settledFor = 10
	t := w.t
	// The wait is counted in reports, so that a slow machine may lose slots.
	var slots []*sonv1.SlotRecord
	astray := func(r *sonv1.SlotRecord) bool { return !maps.Equal(inBuilding(r), agenttest.Best) }
	for reports := 2; len(slots) < settledFor || slices.ContainsFunc(slots[len(slots)-settledFor:], astray); reports += 2 {
		_, err := w.agent.await("report acknowledged", reports)
		testkit.Must(t, err)
		if slots = w.learned(); reports > 300 {
			t.Fatalf("the power did not converge:\n%s", outputOf(t, w.Dir, "sond", "history", "office"))
		}
	}
	if code := w.agent.stop(syscall.SIGTERM); code != 0 || strings.Contains(string(w.agent.raw), agenttest.Subscribers) {
		t.Errorf("the agent ended with %d, and logged:\n%s", code, w.agent.raw)
	}
	w.checkCredit(slots)
	w.checkWrites()
	w.checkIntervals()
}

// checkCredit allows for the moments by which processes disagree on a slot's edge: a step of power moves coverage by 20 %.
func (w *walk) checkCredit(slots []*sonv1.SlotRecord) {
	var attempts int64
	for _, r := range slots {
		for _, report := range r.GetReports() {
			attempts += report.GetUnattributedAttempts()
			covered, uncovered := inBuilding(r).ServedCounts(report.GetCell())
			if math.Abs(float64(report.GetCovered())-covered) > 0.1*(covered+uncovered) {
				w.t.Errorf("slot %d was credited to a power with %.0f covered: %v", r.GetSlot(), covered, report)
			}
			if !report.GetServedOnly() || report.GetRsrpDbm().GetCoveredFrom() != agenttest.ThresholdDBm {
				w.t.Errorf("the report is not served-only, or has no histogram that decides: %v", report)
			}
		}
	}
	if attempts == 0 {
		w.t.Error("no attempt came from the log")
	}
}

func (w *walk) checkWrites() {
	for cell := range agenttest.Best {
		before := -15
		changes := w.Changes(cell)[1:]
		for _, write := range changes {
			dbm, err := strconv.Atoi(write.Value)
			if dbm -= pageOffsetDB; err != nil || dbm < -25 || dbm > -10 || dbm != before-5 && dbm != before+5 {
				w.t.Errorf("cell %s went from %d to %d dBm: %v", cell, before, dbm, changes)
			}
			before = dbm
		}
	}
}

// checkIntervals goes by the audit trail, as the controller's clock rules. The floor may cut an interval short.
func (w *walk) checkIntervals() {
	var next *sonv1.AuditEntry // the trail comes newest first
	for e, err := range link.Audit(w.t.Context(), w.client, &sonv1.ListAuditRequest{Name: "office"}) {
		testkit.Must(w.t, err)
		if e.GetAction() != sonv1.AuditAction_AUDIT_ACTION_SWITCHED {
			continue
		}
		if gap := next.GetTime().AsTime().Sub(e.GetTime().AsTime()); next != nil && next.GetRule() != sonv1.Rule_RULE_FLOOR && gap < 4*pagePeriod {
			w.t.Errorf("a change came %v after the last: %v", gap, next)
		}
		next = e
	}
	if next == nil {
		w.t.Error("the audit trail has no change")
	}
}
