//go:build unix

package test

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"sond/internal/store/etcdtest"
	"sond/internal/testkit"
	"sond/internal/testkit/need"
)

// A prometheusServer is a real one.
type prometheusServer struct {
	t    *testing.T
	addr string
}

// startPrometheus checks the configuration that its first flag names, and runs it at a quicker pace.
func startPrometheus(t *testing.T, flags ...string) prometheusServer {
	t.Helper()
	config := strings.TrimPrefix(flags[0], "--config.file=")
	outputOf(t, "", need.Program(t, "promtool"), "check", "config", "--lint-fatal", config)
	quick := regexp.MustCompile(`(scrape_interval|scrape_timeout): \w+`).ReplaceAllString(textOf(t, config), "$1: 2s")
	testkit.Must(t, os.WriteFile(config, []byte(quick), 0o600))
	if !strings.Contains(strings.Join(flags, " "), "--storage.tsdb.path") {
		flags = append(flags, "--storage.tsdb.path="+t.TempDir()) // Debian's default is the system's own folder
	}
	p := prometheusServer{t, etcdtest.FreeAddr(t)}
	inBackground(t, program(t, t.TempDir(), append([]string{need.Program(t, "prometheus"), "--web.listen-address", p.addr}, flags...)...))
	return p
}

func askPrometheus[T any](p prometheusServer, path string, query url.Values) (data T, err error) {
	request, err := http.NewRequestWithContext(p.t.Context(), http.MethodGet, "http://"+p.addr+"/api/v1/"+path+"?"+query.Encode(), nil)
	testkit.Must(p.t, err)
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		return data, err
	}
	defer func() { _ = reply.Body.Close() }()
	var body struct {
		Data  T
		Error string
	}
	if err := json.NewDecoder(reply.Body).Decode(&body); err != nil || body.Error != "" {
		return data, errors.Join(err, errors.New(body.Error))
	}
	return body.Data, nil
}

// query returns the labels of each series that has a number, and fails if there is none.
func (p prometheusServer) query(expr string) (series []map[string]string, err error) {
	data, err := askPrometheus[struct {
		Result []struct {
			Metric map[string]string
			Value  [2]json.RawMessage
		}
	}](p, "query", url.Values{"query": {expr}})
	for _, result := range data.Result {
		if string(result.Value[1]) != `"NaN"` {
			series = append(series, result.Metric)
		}
	}
	if series == nil {
		return nil, errors.Join(fmt.Errorf("no data for %s", expr), err)
	}
	return series, nil
}

func (p prometheusServer) await(expr string) (series []map[string]string) {
	p.t.Helper()
	testkit.Eventually(p.t, func() (err error) {
		series, err = p.query(expr)
		return err
	})
	return series
}

func TestPrometheusScrapesASecureFleetAsDocumented(t *testing.T) {
	t.Parallel()
	need.Program(t, "prometheus")
	dir := t.TempDir()
	controller, at, err := serve(dir)
	testkit.Must(t, err)
	defer controller.stop(syscall.SIGKILL)
	outputOf(t, dir, "sond", "init", "--sim")
	outputOf(t, dir, "sond", "apply", "site.yaml")
	outputOf(t, dir, "sond", "join", "warehouse", "--expires-in=1d")
	agentAddr := etcdtest.FreeAddr(t)
	testkit.Must(t, os.WriteFile(filepath.Join(dir, "agent.yaml"), []byte("http_addr: "+agentAddr+"\n"+textOf(t, dir, "agent.yaml")), 0o600))
	inBackground(t, program(t, dir, "sbs-agent", "run", "agent.yaml"))

	page := readDoc(t, "metrics.md")
	enrol := append(strings.Fields(page.all(`(?m)^(sond prometheus .*)`)[0]), "--http-addr", at.HTTP, "--agent-addr", agentAddr)
	outputOf(t, dir, enrol...)
	p := startPrometheus(t, "--config.file="+filepath.Join(dir, page.all(`--config.file (\S+)`)[0]))
	p.await(`sond_learned_slots_total{site="warehouse"} > 0 and on () sbs_agent_connected == 1`)

	kinds, err := askPrometheus[map[string][]struct{ Type string }](p, "metadata", nil)
	testkit.Must(t, err)
	documented := documentedSeries(t)
	for _, labels := range p.await(`{__name__=~"(sond|sbs_agent)_.*", __name__!~".*_(bucket|sum)"}`) {
		name := strings.TrimSuffix(labels["__name__"], "_count")
		own := slices.DeleteFunc(slices.Sorted(maps.Keys(labels)), func(l string) bool { return l == "__name__" || l == "instance" || l == "job" })
		if got := fmt.Sprint(kinds[name][0].Type, own); got != documented[name] {
			t.Errorf("%s is %s, but docs/metrics.md says %q", name, got, documented[name])
		}
	}

	// A running Prometheus takes up a new token by itself.
	outputOf(t, dir, "sond", "credential", "revoke", "prometheus")
	p.await(`up{job="sond"} == 0`)
	outputOf(t, dir, append(enrol, "--replace")...)
	p.await(`up{job="sond"} == 1`)
}

// documentedSeries gives each series' type and labels, such as "gauge[cell site]".
func documentedSeries(t *testing.T) map[string]string {
	t.Helper()
	series := map[string]string{}
	for section := range strings.SplitSeq(textOf(t, "../docs/metrics.md"), "\n## ") {
		for _, row := range regexp.MustCompile("(?m)^\\| `(\\w+)` \\| (\\w+) \\|([^|]*)\\|").FindAllStringSubmatch(section, -1) {
			labels := regexp.MustCompile(`\w+`).FindAllString(row[3], -1)
			if strings.HasPrefix(section, "A site's") {
				labels = append(labels, "site")
			}
			series[row[1]] = fmt.Sprint(row[2], slices.Sorted(slices.Values(labels)))
		}
	}
	return series
}

func TestTheDocsListEverySeriesAndNoOther(t *testing.T) {
	t.Parallel()
	documented, inCode := documentedSeries(t), map[string]bool{}
	for _, pattern := range []string{"../internal/server/*.go", "../internal/agent/*.go"} {
		paths, err := filepath.Glob(pattern)
		testkit.Must(t, err)
		for _, path := range slices.DeleteFunc(paths, func(path string) bool { return strings.HasSuffix(path, "_test.go") }) {
			for _, name := range regexp.MustCompile(`"((?:sond|sbs_agent)_\w+)",\s+(?:Help:\s+)?"`).FindAllStringSubmatch(textOf(t, path), -1) {
				if inCode[name[1]] = true; documented[name[1]] == "" {
					t.Errorf("docs/metrics.md lacks %s", name[1])
				}
			}
		}
	}
	for _, path := range []string{"../docs/metrics.md", "../docs/alerts.md", "../deploy/prometheus/sond-alerts.yml"} {
		for _, name := range regexp.MustCompile(`[^:]\b((?:sond|sbs_agent)_\w+)`).FindAllStringSubmatch(textOf(t, path), -1) {
			if !inCode[name[1]] {
				t.Errorf("%s names %s, which nothing exports", path, name[1])
			}
		}
	}
}
