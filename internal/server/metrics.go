package server

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"google.golang.org/grpc/codes"

	"sond/internal/cli/version"
)

var deniedReasons = map[codes.Code]string{
	codes.Unauthenticated:   "unauthenticated",
	codes.PermissionDenied:  "forbidden",
	codes.ResourceExhausted: "over_limit",
}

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
	registry.MustRegister(collectors.NewGoCollector())
	registry.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(registry)
	total := func(name, help string) prometheus.Counter {
		return with.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	with.NewGauge(prometheus.GaugeOpts{
		Name:        "sond_build_info",
		Help:        "Always 1, with the version as a label.",
		ConstLabels: prometheus.Labels{"version": version.Get().Version},
	}).Set(1)
	denied := with.NewCounterVec(prometheus.CounterOpts{
		Name: "sond_denied_calls_total",
		Help: "Calls refused for their credential, its role or its rate.",
	}, []string{"reason"})
	for _, reason := range deniedReasons {
		denied.WithLabelValues(reason)
	}
	return &Metrics{
		denied: denied,
		connected: with.NewGauge(prometheus.GaugeOpts{
			Name: "sond_connected_agents",
			Help: "Agents with an open stream.",
		}),
		registry:       registry,
		refused:        total("sond_refused_reports_total", "Reports refused as wrong."),
		late:           total("sond_late_reports_total", "Reports that came after their slot had closed."),
		commitFailures: total("sond_commit_failures_total", "Commits that the store failed."),
		commitTime: with.NewHistogram(prometheus.HistogramOpts{
			Name:    "sond_commit_duration_seconds",
			Help:    "Time for one commit, which many sites may share.",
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
