package source

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
	"golang.org/x/sync/singleflight"

	"sond/internal/agent/endpoint"
	"sond/internal/field"
	"sond/internal/textfile"
)

// startJitter is by how many seconds a process's start time can move without a restart:
// it is worked out from the boot time.
const startJitter = 2

// An exporter is a /metrics endpoint. Cells that ask it at once share one scrape.
type exporter struct {
	client  *endpoint.Client
	timeout time.Duration
	scrapes singleflight.Group
}

type exporterKey struct {
	config *PrometheusConfig
	url    string
}

type samplesByName map[model.LabelValue]model.Vector

func (b *Builder) exporter(c *PrometheusConfig, url string) (e *exporter, err error) {
	key := exporterKey{c, url}
	e = b.exporters[key]
	if e != nil {
		return e, nil
	}
	e = &exporter{}
	e.client, err = endpoint.New(url, c.CAFile, c.Auth, b.File)
	if err != nil {
		return nil, err
	}
	b.exporters[key] = e
	e.timeout, err = field.Duration("timeout", c.Timeout, 10*time.Second, 10*time.Millisecond, 5*time.Minute)
	return e, err
}

func (e *exporter) scrape(ctx context.Context) (samplesByName, error) {
	shared, err, _ := e.scrapes.Do("", func() (any, error) { return e.fetch(ctx) })
	return shared.(samplesByName), err
}

func (e *exporter) fetch(ctx context.Context) (samplesByName, error) {
	reply, err := e.client.Do(ctx, e.timeout, http.MethodGet, "", nil)
	if err != nil {
		return nil, err
	}
	if reply.Code != http.StatusOK {
		return nil, fmt.Errorf("the exporter answered %s", reply.Status)
	}
	text, err := textfile.Decode(reply.Body)
	if err != nil {
		return nil, fmt.Errorf("the exporter's answer: %w", err)
	}
	samples, err := parseSamples(trimLineEnds(text))
	byName := samplesByName{}
	for _, s := range samples {
		byName[s.Metric[model.MetricNameLabel]] = append(byName[s.Metric[model.MetricNameLabel]], s)
	}
	return byName, err
}

// trimLineEnds drops the blanks before each line break, which the format allows and its parser refuses.
// A last line with no break gets none, as it may have been cut short.
func trimLineEnds(text []byte) []byte {
	lines := bytes.Split(text, []byte("\n"))
	for i, line := range lines {
		lines[i] = bytes.TrimRight(line, " \t")
	}
	return bytes.Join(lines, []byte("\n"))
}

// parseSamples quotes nothing in its errors, as a label may name a subscriber.
func parseSamples(text []byte) (model.Vector, error) {
	parser := expfmt.NewTextParser(model.UTF8Validation)
	families, err := parser.TextToMetricFamilies(bytes.NewReader(text))
	if fault, ok := errors.AsType[expfmt.ParseError](err); ok {
		return nil, fmt.Errorf("line %d of the exporter's answer is not in Prometheus's text format", fault.Line)
	} else if err != nil {
		return nil, errors.New("the exporter's answer is not in Prometheus's text format")
	}
	return expfmt.ExtractSamples(&expfmt.DecodeOptions{}, slices.Collect(maps.Values(families))...)
}

// sameNumber compares buckets' bounds, which exporters spell in many ways.
func sameNumber(a, b model.LabelValue) bool {
	x, badA := strconv.ParseFloat(string(a), 64)
	y, badB := strconv.ParseFloat(string(b), 64)
	return badA == nil && badB == nil && x == y
}
