package main

import (
	"context"
	"fmt"
	"log/slog"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"sond/internal/boltfile"
	"sond/internal/daemon"
	"sond/internal/site/sitetest"
	"sond/internal/store"
	"sond/internal/store/storetest"
	"sond/internal/testkit"
)

// serveStored starts a controller on a store that fill has written, and returns a way to run commands against it.
func serveStored(tb testing.TB, fill func(*store.Store)) func(args ...string) string {
	storage := daemon.Storage{DataDir: tb.TempDir(), Durability: boltfile.Throwaway}
	s, _, err := storage.Open(tb.Context())
	testkit.Must(tb, err)
	fill(s)
	testkit.Must(tb, s.Close())
	d, err := daemon.Open(tb.Context(), daemon.Options{
		Storage: storage, GRPCAddr: "127.0.0.1:0", HTTPAddr: "127.0.0.1:0", Log: slog.New(slog.DiscardHandler),
	})
	testkit.Must(tb, err)
	ctx, stop := context.WithCancel(tb.Context())
	done := make(chan error)
	go func() { done <- d.Run(ctx) }()
	tb.Cleanup(func() {
		stop()
		testkit.Must(tb, <-done)
	})
	return func(args ...string) string {
		var out strings.Builder
		root := rootCommand()
		root.SetOut(&out)
		root.SetArgs(append(args, "--credential", filepath.Join(storage.DataDir, daemon.AdminFile)))
		testkit.Must(tb, root.ExecuteContext(ctx))
		return out.String()
	}
}

func wantLines(t *testing.T, text string, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)" + pattern).MatchString(text) {
			t.Errorf("no line matches %s in:\n%s", pattern, text)
		}
	}
}

func TestLastMonthIsWholeThoughItsSlotsAreGone(t *testing.T) {
	const slotsADay = 24
	sond := serveStored(t, func(s *store.Store) {
		s.Retention.HistorySlots = store.LeastHistory
		storetest.Age(t, s, sitetest.Spec("shop", "cellwise"), 70, slotsADay)
	})
	var span reportSpan
	span.month = "last"
	testkit.Must(t, span.resolve(time.Now()))
	last, err := time.Parse(time.DateOnly, span.last)
	testkit.Must(t, err)
	wantLines(t, sond("report", "shop", "--month", "last"),
		"^shop, "+last.Format("January 2006")+"$",
		"^The site did better than its initial powers would have",
		fmt.Sprintf(" and %d,000 reports from phones", last.Day()*slotsADay),
	)
	wantLines(t, sond("history", "shop", "--until", span.first), "^No slot that is kept ended in that time")
}

func TestHistoryFindsASpanBehindManyLaterSlots(t *testing.T) {
	const slotsADay = 1100 // more than a page, and three days are more than one call looks through
	sond := serveStored(t, func(s *store.Store) {
		s.Retention.HistorySlots = 0
		storetest.Age(t, s, sitetest.Spec("shop", "fixed"), 5, slotsADay)
	})
	second := time.Now().UTC().AddDate(0, 0, -4).Format(time.DateOnly)
	rows := strings.Split(sond("history", "shop", "--since", second, "--until", second, "--csv"), "\n")
	if len(rows) != 1+slotsADay+1 || !strings.HasPrefix(rows[1], "1101,") ||
		!strings.HasPrefix(rows[slotsADay], "2200,") {
		t.Errorf("it has %d lines, from %s", len(rows), rows[1])
	}
}

func TestOneDamagedSiteLeavesTheOthersTheirReport(t *testing.T) {
	sond := serveStored(t, func(s *store.Store) {
		for _, name := range []string{"a", "b"} {
			storetest.Age(t, s, sitetest.Spec(name, "fixed"), 3, 1)
		}
		pairs := storetest.Dump(t, s)
		lastDay := store.Prefix(pairs[len(pairs)-1].Key)
		testkit.Must(t, s.Write([]store.Batch{{Delete: []store.KeyRange{lastDay}}})[0].Err)
	})
	wantLines(t, sond("report"), "The records of 1 site could not be read", "^a +unchanged", "^b +no data")
	wantLines(t, sond("report", "--csv"), "^b,,,no_data,.*lack day 2 of 3")
}

func TestMonthsAndTimesAsPeopleTypeThem(t *testing.T) {
	now := time.Date(2028, time.March, 31, 12, 0, 0, 0, time.UTC)
	for month, want := range map[string]string{
		"last": "2028-02-01 2028-02-29", "this": "2028-03-01 2028-03-31", "2026-12": "2026-12-01 2026-12-31",
	} {
		span := reportSpan{month: month}
		if err := span.resolve(now); err != nil || span.first+" "+span.last != want {
			t.Errorf("--month %s gives %v, %v", month, span, err)
		}
	}
	for text, want := range map[string]string{
		"2028-03-01":                "2028-03-02 00:00:00",
		"2028-03-01 14:00":          "2028-03-01 14:00:00",
		"2028-03-01T14:00:05+01:00": "2028-03-01 13:00:05",
		"90m":                       "2028-03-31 10:30:00",
		"7d":                        "2028-03-24 12:00:00",
	} {
		req, err := historyRequest("s", "", text, now)
		if err != nil || req.GetUntil().AsTime().Format(time.DateTime) != want {
			t.Errorf("--until %s gives %v, %v", text, req, err)
		}
	}
}

// BenchmarkTenTimesTheSitesReported writes the page of 200 sites and of 2,000 in turns, over TLS.
// Each site has 30 days.
func BenchmarkTenTimesTheSitesReported(b *testing.B) {
	var fleets []func(args ...string) string
	for _, sites := range []int{200, 2000} {
		fleets = append(fleets, serveStored(b, func(s *store.Store) {
			for i := range sites {
				storetest.Age(b, s, sitetest.Spec(fmt.Sprint("site-", i), "bpa"), 30, 1)
			}
		}))
	}
	page := filepath.Join(b.TempDir(), "report.html")
	var took [2]time.Duration
	for b.Loop() {
		for range 3 {
			for size, sond := range fleets {
				began := time.Now()
				sond("report", "--html", page)
				took[size] += time.Since(began) / 3
			}
		}
	}
	b.ReportMetric(took[1].Seconds()/float64(b.N), "s/2000-sites")
	b.ReportMetric(took[1].Seconds()/took[0].Seconds(), "times-the-time")
}
