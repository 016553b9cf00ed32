package source

import (
	"fmt"

	"github.com/prometheus/common/model"

	"sond/internal/field"
)

// A selector stands for the sum of the series that have its name and labels.
type selector struct {
	text   string
	labels model.Metric // with the name
	ofCell bool
	// zeroIfAbsent says that it may match no series.
	zeroIfAbsent bool
}

// parseSelector leaves the syntax to the exposition format, where a selector is a sample without its value.
func parseSelector(text string) (*selector, error) {
	samples, err := parseSamples([]byte(text + " 0\n"))
	if err != nil || len(samples) != 1 {
		return &selector{}, fmt.Errorf(`%s is not a metric with exact labels, such as rejects_total{cause="7"}`,
			field.Quote(text))
	}
	return &selector{text: text, labels: samples[0].Metric}, nil
}

func (s *selector) metric() string { return string(s.labels[model.MetricNameLabel]) }

func (s *selector) matches(m model.Metric) bool {
	for name, want := range s.labels {
		if m[name] != want && (name != model.BucketLabel || !sameNumber(m[name], want)) {
			return false
		}
	}
	return true
}
