package server

import (
	"net/http"
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	dto "github.com/prometheus/client_model/go"

	"sond/internal/server/access"
)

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
