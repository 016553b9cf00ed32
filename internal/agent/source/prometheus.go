package source

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/prometheus/common/model"

	"sond/internal/agent/endpoint"
	"sond/internal/field"
)

// cellVariable stands for the cell's name in a URL or a label's value.
const cellVariable = "{cell}"

// PrometheusConfig names a /metrics endpoint, and maps its counters to the counts.
type PrometheusConfig struct {
	URL     string         `json:"url"`
	CAFile  string         `json:"ca_file"`
	Auth    *endpoint.Auth `json:"auth"`
	Timeout string         `json:"timeout"`

	Covered   string `json:"covered"`
	Uncovered string `json:"uncovered"`
	Attempts  string `json:"registration_attempts"`
	Outside   string `json:"outside_total"`
}

func (c *PrometheusConfig) formulas() formulaKeys {
	return formulaKeys{c.Covered, c.Uncovered, c.Attempts, c.Outside}
}

// A selector stands for the sum of the series that have its name and labels.
type selector struct {
	text   string
	labels model.Metric // with the name
	ofCell bool
}

// totals holds the values of the series that each selector matches.
type totals struct {
	series  map[*selector]map[model.Fingerprint]float64
	started float64 // when the exporter did, if it says
}

type prometheusSource struct {
	exporter *exporter
	mapping  mapping[*selector]
	before   *totals // nil if unknown
}

func (b *Builder) newPrometheus(c *PrometheusConfig, t Target) (Source, error) {
	e, err := b.exporter(c, strings.ReplaceAll(c.URL, cellVariable, t.Cell))
	if err != nil {
		return nil, err
	}
	m, err := newMapping(c.formulas(), t.Role, func(word string) ([]*selector, error) {
		s, err := parseSelector(strings.ReplaceAll(word, cellVariable, t.Cell))
		s.ofCell = !t.Shared || strings.Contains(word+c.URL, cellVariable)
		return []*selector{s}, err
	})
	for i, f := range m {
		switch namesNoCell := func(t term[*selector]) bool { return !t.operand.ofCell }; {
		case !slices.ContainsFunc(f.terms, namesNoCell):
		case f.count == attempts && !slices.ContainsFunc(f.terms, func(t term[*selector]) bool { return !namesNoCell(t) }):
			m[i].count = unattributed
		default:
			return nil, field.Errorf(f.count, `would count the same for every cell of the site; put {cell} in the url, or in a label of each metric, as in {cell="{cell}"}`)
		}
	}
	return &prometheusSource{exporter: e, mapping: m}, err
}

// parseSelector leaves the syntax to the exposition format, where a selector is a sample without its value.
func parseSelector(text string) (*selector, error) {
	samples, err := parseSamples([]byte(text + " 0\n"))
	if err != nil || len(samples) != 1 {
		return &selector{}, fmt.Errorf(`%s is not a metric with exact labels, such as rejects_total{cause="7"}`, field.Quote(text))
	}
	return &selector{text: text, labels: samples[0].Metric}, nil
}

func (s *selector) matches(m model.Metric) bool {
	for name, want := range s.labels {
		if m[name] != want && (name != model.BucketLabel || !sameNumber(m[name], want)) {
			return false
		}
	}
	return true
}

func (s *prometheusSource) scrape(ctx context.Context) (*totals, error) {
	samples, err := s.exporter.scrape(ctx)
	if err != nil {
		return nil, err
	}
	now := &totals{series: map[*selector]map[model.Fingerprint]float64{}}
	for _, sample := range samples["process_start_time_seconds"] {
		now.started += float64(sample.Value)
	}
	for _, f := range s.mapping {
		for _, t := range f.terms {
			now.series[t.operand] = map[model.Fingerprint]float64{}
			for _, sample := range samples[t.operand.labels[model.MetricNameLabel]] {
				if t.operand.matches(sample.Metric) {
					now.series[t.operand][sample.Metric.Fingerprint()] = float64(sample.Value)
				}
			}
			if len(now.series[t.operand]) == 0 {
				return nil, fmt.Errorf("the exporter has no %s; some show a counter only once it has risen", t.operand.text)
			}
		}
	}
	return now, nil
}

func (s *prometheusSource) Restart(ctx context.Context) (err error) {
	s.before, err = s.scrape(ctx)
	return err
}

// Collect gives no counts across a reset, as those since it are only a part of the slot's.
func (s *prometheusSource) Collect(ctx context.Context, _ Window) (Counts, error) {
	before := s.before
	switch err := s.Restart(ctx); {
	case err != nil:
		return Counts{}, err
	case before == nil:
		return Counts{}, errors.New("the counters were not known when the count began")
	case s.before.started-before.started > startJitter:
		return Counts{}, errors.New("the exporter restarted, so the counters were reset")
	}
	counts, err := s.mapping.evaluate(func(of *selector) (rise float64, _ error) {
		now := s.before.series[of]
		for id, then := range before.series[of] {
			if now[id] < then {
				return 0, fmt.Errorf("%s fell from %g to %g, so the counters were reset", of.text, then, now[id])
			}
		}
		for id, value := range now {
			rise += value - before.series[of][id] // a new series has risen from zero
		}
		return rise, nil
	})
	if err != nil {
		return Counts{}, err
	}
	return counts.counts()
}

// Check implements Checker.
func (s *prometheusSource) Check(ctx context.Context, _ Timing) (string, error) {
	now, err := s.scrape(ctx)
	if err != nil {
		return "", err
	}
	counts, err := s.mapping.evaluate(func(of *selector) (sum float64, _ error) {
		for _, value := range now.series[of] {
			sum += value
		}
		return sum, nil
	})
	return "the totals are " + counts.String(), err
}
