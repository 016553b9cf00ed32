//go:build unix

package test

import (
	"bufio"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"sond/internal/testkit"
	"sond/internal/testkit/need"
)

type dashboard struct {
	UID    string
	Panels []struct {
		Title   string
		GridPos struct{ Y int }
		Targets []struct{ Expr, LegendFormat string }
	}
	Templating struct {
		List []struct{ Name, Query string }
	}
}

func readDashboard(t *testing.T, name string) (d dashboard) {
	t.Helper()
	testkit.Must(t, json.Unmarshal([]byte(textOf(t, "../deploy/grafana", name)), &d))
	return d
}

func TestDashboardsLeadWithRegretAndSwitches(t *testing.T) {
	t.Parallel()
	fleet, site := readDashboard(t, "fleet.json"), readDashboard(t, "site.json")
	for _, d := range []dashboard{fleet, site} {
		for i, series := range []string{"sond_estimated_regret", "sond_switches_total"} {
			if panel := d.Panels[i]; panel.GridPos.Y != 0 || !strings.Contains(panel.Targets[0].Expr, series) {
				t.Errorf("%s has %q in the place of %s", d.UID, panel.Title, series)
			}
		}
	}
	if link := "/d/" + site.UID + "?var-" + site.Templating.List[1].Name + "="; !strings.Contains(textOf(t, "../deploy/grafana/fleet.json"), link) {
		t.Errorf("the fleet's dashboard does not link to %s", link)
	}
}

// startDemoWithAWarning adds a site that has a warning at once, as the demo's own takes minutes to come.
func startDemoWithAWarning(t *testing.T) (addr string) {
	t.Helper()
	demo := program(t, "", "sond", "demo", "--serve", "--http-addr=127.0.0.1:0")
	demo.Env = append(demo.Env, "TMPDIR="+t.TempDir()) // it is killed, and cannot remove its store
	stdout, err := demo.StdoutPipe()
	testkit.Must(t, err)
	inBackground(t, demo)
	line, err := bufio.NewReader(stdout).ReadString('\n')
	testkit.Must(t, err)
	addr = regexp.MustCompile(`http://([^/\s]+)`).FindStringSubmatch(line)[1]
	for _, call := range [][3]string{
		{http.MethodPut, "", `{"cells": [{"name": "a"}], "slot": {"lockstep": true}}`},
		{http.MethodPost, "/reports", `{"reports": [{"cell": "a", "slot": 1, "applied_power_dbm": 5, "covered": 9, "uncovered": 1, "registration_attempts": 1}]}`},
	} {
		request, err := http.NewRequestWithContext(t.Context(), call[0], "http://"+addr+"/v1/sites/no-outsiders"+call[1], strings.NewReader(call[2]))
		testkit.Must(t, err)
		reply, err := http.DefaultClient.Do(request)
		testkit.Must(t, err)
		if _ = reply.Body.Close(); reply.StatusCode != http.StatusOK {
			t.Fatalf("%s: %s", call, reply.Status)
		}
	}
	return addr
}

func TestEveryDashboardQueryHasDataFromTheDemo(t *testing.T) {
	t.Parallel()
	need.Program(t, "prometheus")
	dir := t.TempDir()
	outputOf(t, dir, "sond", "prometheus", ".", "--insecure", "--http-addr", startDemoWithAWarning(t))
	p := startPrometheus(t, "--config.file="+dir+"/prometheus.yml")
	p.await(`sond_ready == 1`)

	site := readDashboard(t, "site.json")
	choice := regexp.MustCompile(`^label_values\((\w+), (\w+)\)$`).FindStringSubmatch(site.Templating.List[1].Query)
	sites, err := askPrometheus[[]string](p, "label/"+choice[2]+"/values", url.Values{"match[]": {choice[1]}})
	if err != nil || len(sites) < 2 {
		t.Fatalf("the sites to choose from are %v, %v", sites, err)
	}
	for _, panel := range append(readDashboard(t, "fleet.json").Panels, site.Panels...) {
		for _, target := range panel.Targets {
			var series []map[string]string
			testkit.Eventually(t, func() (errs error) {
				for _, name := range sites { // not every site has a floor, or a warning
					if series, err = p.query(strings.NewReplacer("$site", name, "$__range", "1d").Replace(target.Expr)); err == nil {
						return nil
					}
					errs = errors.Join(errs, err)
				}
				return errs
			})
			for _, label := range regexp.MustCompile(`{{(\w+)}}`).FindAllStringSubmatch(target.LegendFormat, -1) {
				if series[0][label[1]] == "" {
					t.Errorf("%s: its legend names %s, but the series is %v", panel.Title, label[1], series[0])
				}
			}
		}
	}
}
