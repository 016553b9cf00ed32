package daemon

import (
	"cmp"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"sond/internal/site/sitetest"
	"sond/internal/testkit"
)

// call sends a request such as "GET /healthz", and returns the reply with JSON's spaces and escapes taken out.
func (f *fixture) call(request, body string, header ...string) (int, string) {
	f.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	req, err := http.NewRequestWithContext(f.t.Context(), method, "http://"+f.HTTPAddr()+path, strings.NewReader(body))
	testkit.Must(f.t, err)
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded") // as curl -d does
	if len(header) == 2 {
		req.Header.Set(header[0], header[1])
	}
	req.Host, req.Close = cmp.Or(req.Header.Get("Host"), req.Host), true
	reply, err := http.DefaultClient.Do(req)
	testkit.Must(f.t, err)
	defer func() { _ = reply.Body.Close() }()
	text, err := io.ReadAll(reply.Body)
	testkit.Must(f.t, err)
	if reply.Header.Get("Content-Type") != "application/json" {
		return reply.StatusCode, string(text)
	}
	return reply.StatusCode, strings.NewReplacer(`\"`, `"`, `, "`, `,"`).Replace(string(text))
}

func TestJSON(t *testing.T) {
	const (
		site = `{"cells": [{"name": "a", "initial_power_dbm": 0}], "slot": {"lockstep": true}, "policy": {"name": "fixed"}}`
		good = `{"cell": "a", "slot": 1, "applied_power_dbm": 0, "covered": 9, "uncovered": "1", "registration_attempts": 0, "outside_total": 5}`
	)
	f := serve(t)
	for _, c := range []struct {
		request, body string
		status        int
		want          string
	}{
		{"PUT /v1/sites/s", "\ufeff" + site, 200, `"alpha":0.7`},
		{"GET /v1/sites/s", "", 200, `"name":"s"`},
		{"GET /v1/sites/s/assignment", "", 200, `"slot":"1","powers_dbm":{"a":0}`},
		{"POST /v1/sites/s/reports", `{"reports": [` + good + `, {"cell": "ghost", "slot": 1}]}`, 400, `reports[1].cell: unknown cell "ghost"`},
		{"POST /v1/sites/s/reports", `{"reports": [{"coverd": 1}]}`, 400, `did you mean "covered"?`},
		{"POST /v1/sites/s/reports", `{"reports": [` + good + `]} {}`, 400, "syntax error"},
		{"POST /v1/sites/s/reports", "", 400, "reports: a batch has 1 to 1024"},
		{"POST /v1/sites/s/reports", strings.Repeat(" ", 1<<20+1), 413, "limit of 1048576 bytes"},
		{"POST /v1/sites/absent/reports", `{"reports": [` + good + `]}`, 404, `no site "absent"`},
		{"GET /v1/sites/s/history", "", 200, `"records":[]`},
		{"POST /v1/sites/s/reports", `{"reports": [` + good + `]}`, 200, `"slot":"2","powers_dbm":{"a":0}`},
		{"GET /v1/sites/s/history?page_size=1&newest_first=true", "", 200, `"coverage_percent":90`},
		{"GET /v1/sites/s/history?pagesize=1", "", 400, `did you mean "page_size"?`},
		{"GET /v1/sites/s/history?page_size=x", "", 400, "page_size"},
		{"GET /v1/sites/s/history?page_token=x", "", 400, "page_token"},
		{"GET /v1/sites/s/status", "", 200, `"state":"SITE_STATE_AT_BEST"`},
		{"GET /v1/sites", "", 200, `"sites":[{"name":"s"`},
		{"PUT /v1/sites/s", `{"name": "other"}`, 400, `the body says "other"`},
		{"POST /v1/sites/s/reports", `{"name": "other", "reports": [` + good + `]}`, 400, `the body says "other"`},
		{"PUT /v1/sites/a%20b", site, 400, "name:"},
		{"PUT /v1/sites/%ff", site, 400, "name:"},
		{"GET /v1/sites/%ff", "", 404, "no site"},
		{"PUT /v1/sites/s", `{"cells": [{"name": "b"}]}`, 400, "reset_learning=true"},
		{"PUT /v1/sites/s?reset_learning=true", `{"cells": [{"name": "b"}]}`, 200, `"length":"15m"`},
		{"POST /v1/sites/s/reset", "", 200, `"state":"SITE_STATE_WAITING"`},
		{"PATCH /v1/sites/s", "", 405, "no route"},
		{"DELETE /v1/sites/s", "", 200, "{}"},
		{"GET /v1/sites/s", "", 404, "no site"},
		{"GET /healthz", "", 200, "ok"},
		{"GET /readyz", "", 200, "ok"},
	} {
		if status, reply := f.call(c.request, c.body); status != c.status || !strings.Contains(reply, c.want) {
			t.Errorf("%s %.60s: got %d %s, want %d with %s", c.request, c.body, status, reply, c.status, c.want)
		}
	}
}

func TestTheReplyListsLateReports(t *testing.T) {
	f := serve(t)
	f.put(sitetest.Timed(sitetest.Spec("s", "fixed"), "100ms", "1ms"))
	for s := f.attach("s"); s.assignment().GetSlot() < 3; {
		continue
	}
	status, reply := f.call("POST /v1/sites/s/reports", `{"reports": [{"cell": "b", "slot": 1}]}`)
	if status != 200 || !strings.Contains(reply, `"late":[{"cell":"b","slot":"1"}]`) {
		t.Errorf("got %d %s", status, reply)
	}
}

func TestWebPagesCannotReachTheAPI(t *testing.T) {
	f := serve(t, "s")
	for _, header := range [][]string{{"Sec-Fetch-Site", "cross-site"}, {"Host", "rebound.example"}} {
		if status, _ := f.call("POST /v1/sites/s/reset", "", header...); status != http.StatusForbidden {
			t.Errorf("%v: got %d", header, status)
		}
	}
}

func TestMetrics(t *testing.T) {
	f := serve(t, "s", "gone")
	f.attach("s").next()
	f.play("s", 30)
	f.call("POST /v1/sites/s/reports", `{"reports": [{"cell": "a", "slot": 31, "off_air": true}, {"cell": "b", "slot": 31}]}`)
	f.call("POST /v1/sites/s/reports", `{"reports": [{"cell": "a", "slot": 99}]}`)
	f.call("POST /v1/sites/s/reports", `{"reports": [{"slot": 1.5}]}`)
	f.call("DELETE /v1/sites/gone", "")
	_, text := f.call("GET /metrics", "")
	for _, want := range []string{
		`sond_estimated_regret{site="s"} [1-9]`, `sond_switches_total{site="s"} [1-9]`, `sond_switching_cost_total{site="s"} [1-9]`,
		`sond_pif{site="s"} [56]\d\b`, `sond_best_pif{site="s"} 67\.`, `sond_coverage_ratio{site="s"} 0\.[89]`, `sond_leakage_ratio{site="s"} 0\.02`,
		`sond_cell_assigned_power_dbm{cell="a",site="s"} \d`, `sond_learned_slots_total{site="s"} 30$`,
		`sond_skipped_slots_total{reason="off_air",site="s"} 1$`, `sond_skipped_slots_total{reason="straddled",site="s"} 0$`,
		`sond_last_report_timestamp_seconds{site="s"} \d\.\d+e\+09$`, `sond_connected_agents 1$`, `sond_refused_reports_total 2$`, `sond_commit_duration_seconds_count 34$`,
	} {
		if !regexp.MustCompile(`(?m)^` + want).MatchString(text) {
			t.Errorf("no line matches %s", want)
		}
	}
	if problems, err := promlint.New(strings.NewReader(text)).Lint(); err != nil || problems != nil || strings.Contains(text, `"gone"`) {
		t.Errorf("lint gives %v, %v; or a deleted site remains", problems, err)
	}
}
