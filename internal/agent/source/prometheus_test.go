package source

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"sond/internal/testkit"
)

// A gateway is a client_golang exporter that can be restarted.
type gateway struct {
	url      string
	registry atomic.Pointer[prometheus.Registry]
	rsrp     *prometheus.HistogramVec
	rejects  *prometheus.CounterVec
}

func newGateway(t *testing.T) *gateway {
	g := &gateway{}
	g.start(1000)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		promhttp.HandlerFor(g.registry.Load(), promhttp.HandlerOpts{EnableOpenMetrics: true}).ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	g.url = server.URL + "/metrics"
	return g
}

func (g *gateway) start(at float64) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector())
	with := promauto.With(registry)
	with.NewGauge(prometheus.GaugeOpts{Name: "process_start_time_seconds"}).Set(at)
	g.rsrp = with.NewHistogramVec(prometheus.HistogramOpts{Name: "rsrp_dbm", Buckets: []float64{-120, -110, -100}}, []string{"cell"})
	g.rejects = with.NewCounterVec(prometheus.CounterOpts{Name: "rejects_total"}, []string{"cause", "plmn"})
	g.registry.Store(registry)
}

func (r *rig) scrape(cell string) string {
	return show(r.inputs[cell].Live.Collect(r.t.Context(), Window{}))
}

func TestAnExportersRiseIsCounted(t *testing.T) {
	g := newGateway(t)
	r := openRig(t, `prometheus: {url: '`+g.url+`',
		covered: 'rsrp_dbm_count{cell="{cell}"} - rsrp_dbm_bucket{cell="{cell}", le="-110.0"}',
		uncovered: 'rsrp_dbm_bucket{cell="{cell}", le="-110"}',
		registration_attempts: 'rejects_total{cause="not allowed - 7"}'}`, Everything, cells("a", "b"))
	g.rsrp.WithLabelValues("a").Observe(-90)
	g.rsrp.WithLabelValues("b").Observe(-130)
	g.rejects.WithLabelValues("not allowed - 7", "00101").Add(900)
	wantText(t, r.check(Timing{}), "ok the totals are covered 1, uncovered 0, unattributed_attempts 900")
	wantText(t, r.scrape("a"), "were not known when the count began")
	testkit.Must(t, r.inputs["b"].Live.Restart(t.Context()))

	for _, dbm := range []float64{-125, -115, -105, -95, -85} {
		g.rsrp.WithLabelValues("a").Observe(dbm)
	}
	g.rejects.WithLabelValues("not allowed - 7", "00101").Add(4)
	g.rejects.WithLabelValues("not allowed - 7", "a new one").Add(2)
	g.rejects.WithLabelValues("congestion", "00101").Add(50)
	wantText(t, r.scrape("a"), "covered 3, uncovered 2, unattributed_attempts 6.")
	wantText(t, r.scrape("b"), "covered 0, uncovered 0, unattributed_attempts 6.")
}

func TestACounterThatFallsFrom900To3IsAReset(t *testing.T) {
	g := newGateway(t)
	r := openRig(t, "prometheus: {url: '"+g.url+"', registration_attempts: rejects_total}", Attempts, cells("a"))
	reject := func(plmn string, n float64) { g.rejects.WithLabelValues("7", plmn).Add(n) }
	for _, step := range []struct {
		do   func()
		want string
	}{
		{func() {}, "the exporter has no rejects_total"},
		{func() { reject(imsi, 900) }, "were not known when the count began"},
		{func() { g.rejects.Reset(); reject(imsi, 3) }, "rejects_total fell from 900 to 3, so the counters were reset"},
		{func() { reject(imsi, 5) }, "registration_attempts 5."},
		{func() { g.rejects.Reset(); reject("other", 100) }, "fell from 8 to 0"}, // though the sum has risen
		{func() { g.start(2000); reject("other", 150) }, "the exporter restarted"},
		{func() { reject("other", 1) }, "registration_attempts 1."},
	} {
		step.do()
		wantText(t, r.scrape("a"), step.want)
	}
}

func TestAnAnswerThatIsNoExportersIsAnErrorThatQuotesNothing(t *testing.T) {
	for body, want := range map[string]string{
		"\ufeffrejects_total 5\r\n":                      "ok the totals are registration_attempts 5",
		"rejects_total 5":                                "of the exporter's answer is not in Prometheus's text format", // it may have been cut from 50
		"rejects_total NaN\n":                            "comes to NaN, which is not a count",
		"<html>" + imsi:                                  "line 1 of the exporter's answer",
		"a 1\nrejects_total{imsi=\"" + imsi + "\\x\"} 1": "line 2 of the exporter's answer",
		"": "the exporter has no rejects_total",
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, body) }))
		t.Cleanup(server.Close)
		r := openRig(t, "prometheus: {url: '"+server.URL+"', registration_attempts: rejects_total}", Attempts, cells("a"))
		wantText(t, r.check(Timing{}), want)
	}
}

func FuzzAnExportersAnswerIsNeverQuoted(f *testing.F) {
	for _, text := range []string{"a{b=\"@\"} 1\n", "# TYPE h histogram\nh_bucket{le=\"@\"} 1\nh_count 1\n", "# TYPE s summary\ns{quantile=\"1\"} @\n", "{\"a\"} 1\n", "a 1\n{} 1\n"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := parseSamples([]byte(strings.ReplaceAll(text, "@", imsi))); err != nil && strings.Contains(err.Error(), imsi) {
			t.Error(err)
		}
	})
}

func FuzzASelectorMatchesItself(f *testing.F) {
	for _, text := range []string{`a`, `a{b="c d", e="}"} - f`, `{"a.b"}`, `{}`, `a{le="NaN"}`} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = parseFormula(text, func(word string) ([]*selector, error) {
			s, err := parseSelector(word)
			if err == nil && (len(s.labels) == 0 || !s.matches(s.labels)) {
				t.Errorf("%q gave %v", word, s.labels)
			}
			return nil, err
		})
	})
}
