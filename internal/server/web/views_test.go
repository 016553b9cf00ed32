package web_test

import (
	"fmt"
	"html"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/site/sitetest"
	"sond/internal/testkit"
)

func find(pattern string, v view) (all []string) {
	for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(v.body, -1) {
		all = append(all, html.UnescapeString(m[1]))
	}
	return all
}

func TestTheFleetHasEverySiteOnceAndTheNeedyFirst(t *testing.T) {
	f := serve(t)
	v := f.signIn(f.admin.Token)
	f.want(v.get("/"), http.StatusOK, "no sites yet", "sond init")
	want := []string{"z-low", "y-asks", "x-dark"}
	for i := range 110 {
		want = append(want, fmt.Sprintf("calm-%03d", i))
		f.put(want[len(want)-1], nil)
	}
	f.put("x-dark", nil)
	f.play("x-dark", 1, offAir)
	f.propose("y-asks")
	f.put("z-low", &sonv1.GuardConfig{MinCoveragePercent: new(99.9)})
	f.play("z-low", 12)

	page := v.get("/")
	f.want(page, http.StatusOK, "113 sites", "3 need attention", "below floor", "review the proposal",
		"the radio was off", "1 to 50 of 113")
	var got []string
	for {
		got = append(got, find(`id="site-(.*?)"`, page)...)
		next := find(`rel="next" href="(.*?)"`, page)
		if next == nil {
			break
		}
		page = v.get(next[0])
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
	f.want(v.get(find(`rel="prev" href="(.*?)"`, page)[0]), http.StatusOK, "51 to 100 of 113", "calm-047", "!calm-046")
	f.want(v.get(find(`rel="next" href="(.*?)"`, v.get("/?search=+CALM-0"))[0]), http.StatusOK, "51 to 100 of 100",
		"calm-099")
	f.want(v.get("/?search=%3Cb%3E%ff"), http.StatusOK, "“&lt;b&gt;”", "!<b>")
}

func TestASiteShowsItsSwitchesSkipsAndBeliefs(t *testing.T) {
	f := serve(t)
	f.put("shop", nil)
	v := f.signIn(f.admin.Token)
	f.want(v.get("/sites/shop"), http.StatusOK, "No slot has closed yet", "Nothing, until", "no agent is connected")
	f.play("shop", 2)
	f.play("shop", 3, offAir)
	f.play("shop", 120)
	page := v.get("/sites/shop")
	status := f.status("shop")
	f.want(page, http.StatusOK, "Slots 3 to 5 were skipped: off air", "slot 1<", "slot 125<",
		"have no score: 3 (off air)", "points more</strong> than", "The beliefs as tables",
		html.EscapeString(status.GetSummary()), "!NaN", "!Inf",
		fmt.Sprintf("+%.1f <small>PIF", status.GetBest().GetGain().GetValue())[1:])
	if switches := find(`(Switch in slot)`, page); len(switches) == 0 ||
		int64(len(switches)) != status.GetTotals().GetSwitches() {
		t.Errorf("%d switches are marked, of %d", len(switches), status.GetTotals().GetSwitches())
	}
	slots := 0
	for _, count := range find(`<title>[^<]*; (\d+) slots? measured`, page) {
		n, err := strconv.Atoi(count)
		testkit.Must(t, err)
		slots += n
	}
	if slots != 2*122 {
		t.Errorf("the beliefs of two cells rest on %d slots", slots)
	}
	f.want(v.get("/sites/shop?slots=96"), http.StatusOK, "slot 30<", "!were skipped")
	f.want(v.get("/sites/none"), http.StatusNotFound, "There is no site")
}

func TestATimedSiteSaysUntilWhenByItsOwnClocks(t *testing.T) {
	f := serve(t)
	spec := sitetest.Timed(sitetest.Spec("shop", ""), "1h", "")
	spec.Guard = &sonv1.GuardConfig{TimeZone: "Asia/Kathmandu"}
	f.put("shop", nil)
	f.play("shop", 200)
	_, err := f.sites.PutSite(t.Context(), &sonv1.PutSiteRequest{Site: spec})
	testkit.Must(t, err)
	page := f.signIn(f.admin.Token).get("/sites/shop")
	status := f.status("shop")
	slotEnd := status.GetAssignment().GetTiming().GetEndTime().AsTime()
	until := slotEnd.Add(time.Duration(status.GetHoldSlots()-1) * time.Hour)
	got := strings.Join(find(`next choice is on (.*?) at the soonest`, page), "")
	f.want(page, http.StatusOK, ">4 days<", ">28 days<", ">124 days<")
	// An hour may have ended between the two looks.
	words := func(t time.Time) string { return t.Add(345*time.Minute).Format("2 Jan 15:04") + " +0545" }
	if got != words(until) && got != words(until.Add(-time.Hour)) {
		t.Errorf("got %q, want %q", got, words(until))
	}
}

func TestARefusedCommandSaysWhyAndKeepsItsNote(t *testing.T) {
	f := serve(t)
	f.propose("shop")
	v := f.signIn(f.admin.Token)
	before := len(f.audit("shop"))
	f.want(v.post("/sites/shop", "order", "approve", "proposal", "999", "note", `as "agreed"`), http.StatusBadRequest,
		"Nothing was changed", "999", `value="as &#34;agreed&#34;"`)
	f.want(v.post("/sites/shop", "order", "pin", "cell", "a", "power_dbm", "loud"), http.StatusBadRequest,
		"is not a power")
	f.want(v.post("/sites/shop", "order", "pin", "cell", "a", "power_dbm", "NaN"), http.StatusBadRequest,
		"Nothing was changed")
	f.want(v.post("/sites/shop", "order", "launch"), http.StatusBadRequest, "no command")
	f.want(v.post("/sites/shop", "order", "pause", "note", "\xff"), http.StatusBadRequest, "Nothing was changed")
	f.want(v.post("/sites/shop", "order", "pause", "note", strings.Repeat("x", 1<<17)), http.StatusBadRequest,
		"too large")
	if after := len(f.audit("shop")); after != before {
		t.Errorf("the trail grew from %d entries to %d", before, after)
	}
}

// BenchmarkFleetPage sets the first page of 10,000 sites beside that of 100, which is as long.
func BenchmarkFleetPage(b *testing.B) {
	var visitors []*visitor
	for _, sites := range []int{100, 10_000} {
		f := serve(b)
		visitors = append(visitors, f.signIn(f.admin.Token))
		for i := range sites {
			f.put("site-"+strconv.Itoa(i), nil)
		}
	}
	// The first look after a slot works out the status of each site that has changed.
	visitors[0].get("/")
	began := time.Now()
	visitors[1].get("/")
	first := time.Since(began)
	var spent [2]time.Duration
	for b.Loop() {
		for i, v := range visitors {
			began := time.Now()
			v.want(v.get("/"), http.StatusOK, "1 to 50 of")
			spent[i] += time.Since(began)
		}
	}
	b.ReportMetric(spent[1].Seconds()/spent[0].Seconds(), "times")
	b.ReportMetric(1000*spent[1].Seconds()/float64(b.N), "ms/large-page")
	b.ReportMetric(1000*first.Seconds(), "ms/first-look")
}

func TestAFaultyCellShowsItsCauseAndOldFiguresAreMarked(t *testing.T) {
	f := serve(t)
	v := f.signIn(f.admin.Token)
	f.put("s", nil)
	f.play("s", 2)
	f.want(v.get("/sites/s"), http.StatusOK, "!>old<", "!Try again", "!silent since")

	f.play("s", 5, func(r *sonv1.Report) {
		r.OffAir = true
		r.Faults = []*sonv1.Fault{{Kind: sonv1.FaultKind_FAULT_KIND_WRITE_BUDGET_SPENT, Text: "<b>9002</b>"}}
	})
	f.want(v.get("/"), http.StatusOK, ">old<", "cell silent", "write budget spent")
	f.want(v.get("/sites/s"), http.StatusOK, ">old<", "old: from ", "silent since", "as it is off the air",
		"Its write budget is spent (&lt;b&gt;9002&lt;/b&gt;).", "!<b>", "Try again")

	v.post("/sites/s", "order", "retry", "cell", "a")
	if last := f.audit("s")[0]; last.GetAction() != sonv1.AuditAction_AUDIT_ACTION_RETRIED {
		t.Errorf("the last entry is %v", last)
	}
}
