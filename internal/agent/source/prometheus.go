package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/prometheus/common/model"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/endpoint"
	"sond/internal/field"
	"sond/internal/pif/count"
)

// cellVariable stands for the cell's name in a URL or a label's value.
const cellVariable = "{cell}"

// PrometheusConfig names a /metrics endpoint, and maps its counters to the counts.
type PrometheusConfig struct {
	URL     string         `json:"url"`
	CAFile  string         `json:"ca_file"`
	Auth    *endpoint.Auth `json:"auth"`
	Timeout string         `json:"timeout"`
	// ServedOnly is true unless it is given.
	ServedOnly *bool `json:"served_only"`
	// ZeroIfAbsent names the metrics that the exporter shows only once they have risen.
	ZeroIfAbsent []string `json:"zero_if_absent"`

	Formulas
	Histograms[BucketsConfig]
}

// totals holds what one scrape found.
type totals struct {
	series     map[*selector]map[model.Fingerprint]float64 // those that each selector matches
	histograms histograms
	started    float64 // when the exporter did, if it says
}

type prometheusSource struct {
	exporter   *exporter
	mapping    mapping[*selector]
	buckets    []buckets
	servedOnly bool
	before     *totals // nil if unknown
}

var errSameForEveryCell = errors.New("would count the same for every cell of the site; " +
	`put {cell} in the url, or in a label of each metric, as in {cell="{cell}"}`)

func (b *Builder) newPrometheus(c *PrometheusConfig, t Target) (Source, error) {
	e, err := b.exporter(c, strings.ReplaceAll(c.URL, cellVariable, t.Cell))
	if err != nil {
		return nil, err
	}
	parse := func(text string) (*selector, error) {
		s, err := parseSelector(strings.ReplaceAll(text, cellVariable, t.Cell))
		s.ofCell = !t.Shared || strings.Contains(text+c.URL, cellVariable)
		return s, err
	}
	s := &prometheusSource{exporter: e, servedOnly: field.Or(c.ServedOnly, true)}
	var deciding string
	if t.Role.Has(Coverage) {
		s.buckets, deciding, err = c.buckets(parse)
		if err != nil {
			return nil, err
		}
	}
	s.mapping, err = newMapping(c.Formulas, t.Role, deciding, func(word string) ([]*selector, error) {
		operand, err := parse(word)
		return []*selector{operand}, err
	})
	if err != nil {
		return nil, err
	}
	return s, cmp.Or(c.declareZeros(s.mapping), attribute(s.mapping))
}

// declareZeros marks the selectors that may match nothing.
func (c *PrometheusConfig) declareZeros(m mapping[*selector]) error {
	var inFormulas []string // of any role, as another cell may take the rest
	for _, key := range c.keys() {
		for _, term := range word.FindAllString(key.text, -1) {
			if s, err := parseSelector(strings.ReplaceAll(term, cellVariable, "")); err == nil {
				inFormulas = append(inFormulas, s.metric())
			}
		}
	}
	for i, name := range c.ZeroIfAbsent {
		if !slices.Contains(inFormulas, name) {
			return field.Errorf(field.Index("zero_if_absent", i), "takes the names of metrics in the formulas: %s",
				field.Unknown("metric", name, inFormulas))
		}
	}
	for _, f := range m {
		for _, t := range f.terms {
			t.operand.zeroIfAbsent = slices.Contains(c.ZeroIfAbsent, t.operand.metric())
		}
	}
	return nil
}

// buckets returns those of each histogram, and the name of the one that decides coverage, if one does.
func (c *PrometheusConfig) buckets(parse func(text string) (*selector, error)) (all []buckets, deciding string, _ error) {
	var given layouts
	for name, config := range c.given() {
		b, err := config.buckets(name, parse)
		if err != nil {
			return nil, "", field.Under(name, err)
		}
		all = append(all, b)
		given = append(given, b.layout)
	}
	return all, given.deciding(), given.checkOneDecides()
}

// attribute gives the site the attempts whose formula names no cell. Every other count must be of one cell.
func attribute(m mapping[*selector]) error {
	for i, f := range m {
		ofCell := 0
		for _, t := range f.terms {
			if t.operand.ofCell {
				ofCell++
			}
		}
		switch {
		case ofCell == len(f.terms):
		case ofCell == 0 && f.count == count.Attempts:
			m[i].count = count.Unattributed
		default:
			return field.Under(f.count, errSameForEveryCell)
		}
	}
	return nil
}

func (s *prometheusSource) scrape(ctx context.Context) (*totals, error) {
	samples, err := s.exporter.scrape(ctx)
	if err != nil {
		return nil, err
	}
	now := &totals{series: map[*selector]map[model.Fingerprint]float64{}, histograms: histograms{}}
	for _, sample := range samples["process_start_time_seconds"] {
		now.started += float64(sample.Value)
	}
	for _, f := range s.mapping {
		for _, t := range f.terms {
			if _, err := now.match(t.operand, samples); err != nil {
				return nil, err
			}
		}
	}
	for _, b := range s.buckets {
		matched, err := now.match(b.series, samples)
		if err != nil {
			return nil, err
		}
		now.histograms[b.name], err = b.read(matched)
		if err != nil {
			return nil, err
		}
	}
	return now, nil
}

// match keeps the values of a selector's series, and returns their samples.
func (t *totals) match(s *selector, samples samplesByName) (matched model.Vector, _ error) {
	t.series[s] = map[model.Fingerprint]float64{}
	for _, sample := range samples[s.labels[model.MetricNameLabel]] {
		if s.matches(sample.Metric) {
			t.series[s][sample.Metric.Fingerprint()] = float64(sample.Value)
			matched = append(matched, sample)
		}
	}
	switch {
	case matched != nil:
		return matched, nil
	case len(samples) == 0:
		return nil, fmt.Errorf("the exporter has no %s, nor any other metric", s.text)
	case s.zeroIfAbsent:
		return model.Vector{}, nil
	}
	return nil, fmt.Errorf("the exporter has no %s; if it shows a formula's counter only once that has risen, "+
		"name it under zero_if_absent", s.text)
}

// rise returns how much a selector's series have risen together. None may have fallen, even if their sum has not.
func (t *totals) rise(of *selector, before *totals) (sum float64, _ error) {
	now := t.series[of]
	for id, then := range before.series[of] {
		if now[id] < then {
			return 0, fmt.Errorf("%s fell from %g to %g, so the counters were reset", of.text, then, now[id])
		}
	}
	for id, value := range now {
		sum += value - before.series[of][id] // a new series has risen from zero
	}
	return sum, nil
}

func (s *prometheusSource) Restart(ctx context.Context) (err error) {
	s.before, err = s.scrape(ctx)
	return err
}

// Collect gives no counts across a reset, as those since it are only a part of the slot's.
func (s *prometheusSource) Collect(ctx context.Context, _ Window) (*sonv1.Report, error) {
	before := s.before
	switch err := s.Restart(ctx); {
	case err != nil:
		return nil, err
	case before == nil:
		return nil, errors.New("the counters were not known when the count began")
	case s.before.started-before.started > startJitter:
		return nil, errors.New("the exporter restarted, so the counters were reset")
	}
	now := s.before
	numbers, err := s.mapping.evaluate(func(of *selector) (float64, error) { return now.rise(of, before) })
	if err != nil {
		return nil, err
	}
	for _, b := range s.buckets {
		if _, err := now.rise(b.series, before); err != nil {
			return nil, err
		}
	}
	risen, err := now.histograms.since(before.histograms)
	if err != nil {
		return nil, err
	}
	return reading{numbers, risen, s.servedOnly}.counts()
}

// Check implements Checker.
func (s *prometheusSource) Check(ctx context.Context, _ Timing) (string, error) {
	now, err := s.scrape(ctx)
	if err != nil {
		return "", err
	}
	numbers, err := s.mapping.evaluate(func(of *selector) (float64, error) { return now.rise(of, &totals{}) })
	if err != nil {
		return "", err
	}
	found := reading{numbers, now.histograms, s.servedOnly}
	if err := found.decide(); err != nil {
		return "", err
	}
	findings := []string{"the totals are " + found.String()}
	for _, f := range s.mapping {
		for _, t := range f.terms {
			if len(now.series[t.operand]) == 0 {
				findings = append(findings, "the exporter has no "+t.operand.text+" yet, so see that it is spelled right")
			}
		}
	}
	return strings.Join(findings, "; "), nil
}
