package source

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"sond/internal/pif/histogram"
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

func TestASeriesThatComesWithItsFirstEventCanMeanZero(t *testing.T) {
	g := newGateway(t)
	const keys = `registration_attempts: 'rejects_total{cause="7"}', zero_if_absent: [rejects_total]}`
	r := openRig(t, "prometheus: {url: '"+g.url+"', "+keys, Attempts, cells("a"))
	wantText(t, r.check(Timing{}), `registration_attempts 0; the exporter has no rejects_total{cause="7"} yet`)
	testkit.Must(t, r.inputs["a"].Live.Restart(t.Context()))
	for _, step := range []struct {
		do   func()
		want string
	}{
		{func() {}, "registration_attempts 0."},
		{func() { g.rejects.WithLabelValues("7", "").Add(3) }, "registration_attempts 3."},
		{g.rejects.Reset, "fell from 3 to 0"},
		{func() {}, "registration_attempts 0."},
		{func() { g.start(2000) }, "the exporter restarted"},
		{func() { g.registry.Store(prometheus.NewRegistry()) }, "nor any other metric"},
	} {
		step.do()
		wantText(t, r.scrape("a"), step.want)
	}
}

func TestAnAnswerThatIsNoExportersIsAnErrorThatQuotesNothing(t *testing.T) {
	for body, want := range map[string]string{
		"\ufeffrejects_total 5\r\n":                             "ok the totals are registration_attempts 5",
		"# TYPE rejects_total counter \nrejects_total 5 \t\r\n": "ok the totals are registration_attempts 5",
		"rejects_total 5":                                       "of the exporter's answer is not in Prometheus's text format", // it may have been cut from 50
		"rejects_total NaN\n":                                   "comes to NaN, which is not a count",
		"<html>" + imsi:                                         "line 1 of the exporter's answer",
		"a 1\nrejects_total{imsi=\"" + imsi + "\\x\"} 1":        "line 2 of the exporter's answer",
		"": "the exporter has no rejects_total",
	} {
		r := openRig(t, "prometheus: {url: '"+serveText(t, &body)+"', registration_attempts: rejects_total}", Attempts, cells("a"))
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

// serveText answers every scrape with what a text holds by then.
func serveText(t *testing.T, text *string) (url string) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, *text)
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestAnExportersBucketsBecomeAHistogram(t *testing.T) {
	for keys, want := range map[string]string{
		"covered_from: -110":                "covered 2, uncovered 3, rsrp_dbm [1 2 1 1] with edges [-120 -110 -100] and covered_from -110.",
		"covered_from: -109, resolution: 1": "covered 2, uncovered 3, rsrp_dbm [1 2 1 1] with edges [-119 -109 -99] and",
		"covered_from: -110, resolution: 1": "rsrp_dbm.covered_from: -110 is not an edge of the bins; the nearest are -119 and -109",
	} {
		g := newGateway(t)
		histogram := `rsrp_dbm: {buckets: 'rsrp_dbm_bucket{cell="{cell}"}', ` + keys + "}"
		r := openRig(t, "prometheus: {url: '"+g.url+"', "+histogram+"}", Everything, cells("a", "b"))
		g.rsrp.WithLabelValues("a").Observe(-130)
		testkit.Must(t, r.inputs["a"].Live.Restart(t.Context()))
		for _, dbm := range []float64{-125, -115, -110, -109, -85} {
			g.rsrp.WithLabelValues("a").Observe(dbm)
			g.rsrp.WithLabelValues("b").Observe(dbm)
		}
		wantText(t, r.scrape("a"), want)
		if checked := r.check(Timing{}); strings.Contains(want, "not an edge") {
			wantText(t, checked, "FIX "+want)
		} else {
			wantText(t, checked, "ok the totals are covered 2, uncovered 4, served_only true, rsrp_dbm [2 2 1 1]")
		}
	}
}

// cqiBuckets writes one beam's buckets, given as "3=10 +Inf=12".
func cqiBuckets(beam, buckets string) (text string) {
	for pair := range strings.FieldsSeq(buckets) {
		bound, count, _ := strings.Cut(pair, "=")
		text += fmt.Sprintf("cqi_bucket{beam=%q,le=%q} %s\n", beam, bound, count)
	}
	return text
}

func TestBucketsThatFallOrChangeGiveNoCounts(t *testing.T) {
	var text string
	keys := "prometheus: {url: '" + serveText(t, &text) + "', cqi: {buckets: cqi_bucket, covered_from: 4}}"
	r := openRig(t, keys, Coverage, cells("a"))
	for _, step := range []struct{ first, second, want string }{
		{"3=900 7=950 +Inf=990", "", "were not known when the count began"},
		{"3=901 7=953 +Inf=997", "", "covered 6, uncovered 1, cqi [1 2 4] with edges [4 8] and covered_from 4."},
		{"3=901 7=953 +Inf=997", "3.0=1 7e0=1 +Inf=3", "cqi [1 0 2]"},                   // a new beam
		{"3=0 7=0 +Inf=0", "3.0=1000 7e0=2000 +Inf=3000", "so the counters were reset"}, // though the sum has risen
		{"3=5 7=5 +Inf=5", "3.0=1010 7e0=2000 +Inf=3000", "cqi fell from 1000 to 990 in bin 1"},
		{"3=5 5=5 7=5 +Inf=5", "3.0=1010 5=1500 7e0=2000 +Inf=3000", "cqi had other bins when the count began"},
		{"3=5 7=5 +Inf=5", "3=1 +Inf=1", "matches histograms whose buckets differ"},
		{"3=5 7=4 +Inf=5", "", `is less at le="7" than before it, so it is not cumulative`},
		{"3=5 7=5", "", `has no bucket le="+Inf"`},
		{"+Inf=5", "", "a histogram has 1 to 128 edges, not 0"},
		{"3=1 3.5=1 +Inf=5", "", "at a resolution of 1, cannot be sent"},
		{"3=NaN +Inf=5", "", "comes to NaN, which is not a count"},
		{imsi + "x=1 +Inf=5", "", "has a series with no number for le"},
		{"", "", "the exporter has no cqi_bucket"},
	} {
		text = cqiBuckets("1", step.first) + cqiBuckets("2", step.second)
		wantText(t, r.scrape("a"), step.want)
	}
}

func FuzzBucketsGiveASoundHistogramOrAnError(f *testing.F) {
	for _, buckets := range []string{"3=1 7=2 +Inf=3", "-Inf=0 1e3=1 inf=1", "0.1=1 0.2=0.5 +Inf=9e15"} {
		f.Add(buckets, 0.5)
	}
	f.Fuzz(func(t *testing.T, text string, resolution float64) {
		config := &BucketsConfig{Buckets: "cqi_bucket", Resolution: &resolution}
		b, badKeys := config.buckets(cqi, func(string) (*selector, error) { return &selector{ofCell: true}, nil })
		samples, badText := parseSamples([]byte(cqiBuckets("1", text)))
		if badKeys != nil || badText != nil {
			return
		}
		h, err := b.read(samples)
		if err != nil {
			return
		}
		sized := len(h.GetCounts()) == len(h.GetEdges())+1
		if histogram.CheckEdges(h.GetEdges()) != nil || !sized || slices.Min(h.GetCounts()) < 0 {
			t.Errorf("got %v", h)
		}
	})
}
