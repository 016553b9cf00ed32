package server

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	dto "github.com/prometheus/client_model/go"
	"google.golang.org/grpc/codes"

	"sond/internal/access"
	"sond/internal/version"
)

var deniedReasons = map[codes.Code]string{codes.Unauthenticated: "unauthenticated", codes.PermissionDenied: "forbidden", codes.ResourceExhausted: "over_limit"}

// Metrics are one daemon's.
type Metrics struct {
	registry       *prometheus.Registry
	refused, late  prometheus.Counter
	commitFailures prometheus.Counter
	connected      prometheus.Gauge
	denied         *prometheus.CounterVec
	commitTime     prometheus.Histogram
}

// NewMetrics returns the metrics of a daemon that has done nothing yet.
func NewMetrics() *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(registry)
	total := func(name, help string) prometheus.Counter {
		return with.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	with.NewGauge(prometheus.GaugeOpts{
		Name: "sond_build_info", Help: "Always 1, with the version as a label.", ConstLabels: prometheus.Labels{"version": version.Get().Version},
	}).Set(1)
	denied := with.NewCounterVec(prometheus.CounterOpts{Name: "sond_denied_calls_total", Help: "Calls refused for their credential, its role or its rate."}, []string{"reason"})
	for _, reason := range deniedReasons {
		denied.WithLabelValues(reason)
	}
	return &Metrics{
		denied:         denied,
		connected:      with.NewGauge(prometheus.GaugeOpts{Name: "sond_connected_agents", Help: "Agents with an open stream."}),
		registry:       registry,
		refused:        total("sond_refused_reports_total", "Reports refused as wrong."),
		late:           total("sond_late_reports_total", "Reports that came after their slot had closed."),
		commitFailures: total("sond_commit_failures_total", "Commits that the store failed."),
		commitTime: with.NewHistogram(prometheus.HistogramOpts{
			Name: "sond_commit_duration_seconds", Help: "Time for one commit, which many sites may share.",
			Buckets: prometheus.ExponentialBuckets(0.00025, 2, 15),
		}),
	}
}

// ObserveCommit records one commit to the store.
func (m *Metrics) ObserveCommit(took time.Duration, err error) {
	m.commitTime.Observe(took.Seconds())
	if err != nil {
		m.commitFailures.Inc()
	}
}

// scrape shows a caller that is limited to some sites nothing but their series.
func (s *server) scrape(w http.ResponseWriter, r *http.Request) {
	caller := access.From(r.Context())
	if err := s.admit(r.Context(), caller, metricsRoute, scrapeUnits); err != nil {
		refuseCall(w, err)
		return
	}
	gather := prometheus.GathererFunc(func() ([]*dto.MetricFamily, error) {
		families := s.read(caller).families()
		if caller.Scoped() {
			return families, nil
		}
		own, err := s.Metrics.registry.Gather()
		return append(own, families...), err
	})
	promhttp.HandlerFor(gather, promhttp.HandlerOpts{}).ServeHTTP(w, r)
}

// A series is a metric that is read afresh at each scrape.
type series struct {
	name, help string
	kind       dto.MetricType
}

func gauge(name, help string) *series   { return &series{name, help, dto.MetricType_GAUGE} }
func counter(name, help string) *series { return &series{name, help, dto.MetricType_COUNTER} }

func label(name, value string) *dto.LabelPair { return &dto.LabelPair{Name: &name, Value: &value} }

// A reading is one scrape's samples. It does without a registry, whose sorting and
// checks for repeats would be most of the cost of a large fleet's scrape.
type reading map[*series][]*dto.Metric

// add takes labels in the order of their names.
func (r reading) add(s *series, value float64, labels ...*dto.LabelPair) {
	sample := &dto.Metric{Label: labels}
	if s.kind == dto.MetricType_COUNTER {
		sample.Counter = &dto.Counter{Value: &value}
	} else {
		sample.Gauge = &dto.Gauge{Value: &value}
	}
	r[s] = append(r[s], sample)
}

func (r reading) families() (families []*dto.MetricFamily) {
	for s, samples := range r {
		families = append(families, &dto.MetricFamily{Name: &s.name, Help: &s.help, Type: &s.kind, Metric: samples})
	}
	slices.SortFunc(families, func(a, b *dto.MetricFamily) int { return strings.Compare(a.GetName(), b.GetName()) })
	return families
}
