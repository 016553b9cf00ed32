package source

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"sond/internal/agent/command"
	"sond/internal/field"
)

// ExecConfig gives the operator's command, which prints counts as a JSON object.
type ExecConfig struct {
	// Totals prints counters that only rise; the agent takes their differences.
	Totals []string `json:"totals"`
	// Window prints the counts from {start} to {end}.
	Window  []string `json:"window"`
	Timeout string   `json:"timeout"`
}

type execSource struct {
	command    *command.Command
	site, cell string
}

type windowSource struct{ execSource }

type totalsSource struct {
	execSource
	before named // nil if unknown
}

func newExec(c *ExecConfig, dir, site, cell string) (Source, error) {
	timeout, err := command.Timeout(c.Timeout)
	switch {
	case err != nil:
		return nil, err
	case (c.Totals == nil) == (c.Window == nil):
		return nil, errors.New("needs exactly one of totals and window")
	case c.Totals != nil:
		cmd, err := command.New("totals", c.Totals, dir, timeout, "site", "cell")
		return &totalsSource{execSource: execSource{cmd, site, cell}}, err
	}
	cmd, err := command.New("window", c.Window, dir, timeout, "site", "cell", "slot", "start", "end")
	return &windowSource{execSource{cmd, site, cell}}, err
}

func (s *execSource) run(ctx context.Context, variables command.Variables) (named, error) {
	variables["site"], variables["cell"] = s.site, s.cell
	printed, err := s.command.Run(ctx, variables)
	if err != nil {
		return nil, err
	}
	var numbers map[string]*json.Number
	if json.Unmarshal([]byte(printed), &numbers) != nil {
		return nil, fmt.Errorf(`the command printed %s, not counts such as {"covered": 188, "uncovered": 12, "registration_attempts": 9}`, field.Quote(command.Mask(printed)))
	}
	c := named{}
	for _, name := range slices.Sorted(maps.Keys(numbers)) {
		if !slices.Contains(countNames, name) {
			return nil, errors.New("the command printed an " + field.Unknown("count", command.Mask(name), countNames))
		}
		if numbers[name] == nil {
			continue
		}
		// Tools such as awk print whole numbers as 12.0 or 1e+06.
		value, err := numbers[name].Float64()
		if err != nil || value < 0 || value > 1<<53 || value != math.Trunc(value) {
			return nil, fmt.Errorf("the command printed %s for %s, which is not a count", numbers[name], name)
		}
		c[name] = int64(value)
	}
	return c, nil
}

func (*windowSource) Restart(context.Context) error { return nil }

func (s *windowSource) Collect(ctx context.Context, w Window) (Counts, error) {
	const layout = "2006-01-02T15:04:05.000Z07:00"
	stamp := func(t time.Time) string { return t.UTC().Format(layout) }
	c, err := s.run(ctx, command.Variables{"slot": strconv.FormatInt(w.Slot, 10), "start": stamp(w.Start), "end": stamp(w.End)})
	if err != nil {
		return Counts{}, err
	}
	return c.counts()
}

func (s *totalsSource) Restart(ctx context.Context) (err error) {
	s.before, err = s.run(ctx, command.Variables{})
	return err
}

func (s *totalsSource) Collect(ctx context.Context, _ Window) (Counts, error) {
	before := s.before
	if err := s.Restart(ctx); err != nil {
		return Counts{}, err
	}
	since := named{}
	for _, name := range slices.Sorted(maps.Keys(s.before)) {
		then, known := before[name]
		if !known {
			return Counts{}, fmt.Errorf("%s was not known when the count began", name)
		}
		if since[name] = s.before[name] - then; since[name] < 0 {
			return Counts{}, fmt.Errorf("%s fell from %d to %d, so the counters were reset", name, then, s.before[name])
		}
	}
	return since.counts()
}
