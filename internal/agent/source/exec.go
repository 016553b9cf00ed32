package source

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/command"
	"sond/internal/pif/count"
)

// ExecConfig gives the operator's command, which prints counts as a JSON object.
type ExecConfig struct {
	// Totals prints counters that only rise; the agent takes their differences.
	Totals []string `json:"totals"`
	// Window prints the counts from {start} to {end}.
	Window     []string `json:"window"`
	Timeout    string   `json:"timeout"`
	ServedOnly bool     `json:"served_only"`

	Histograms[HistogramConfig]
}

type execSource struct {
	command    *command.Command
	target     Target
	layouts    layouts
	servedOnly bool
}

type windowSource struct{ execSource }

type totalsSource struct {
	execSource
	before reading // empty if unknown
}

func newExec(c *ExecConfig, dir string, t Target) (Source, error) {
	timeout, err := command.Timeout(c.Timeout)
	if err != nil {
		return nil, err
	}
	s := execSource{target: t, servedOnly: c.ServedOnly}
	s.layouts, err = newLayouts(c.Histograms, layoutRule{})
	switch {
	case err != nil:
		return nil, err
	case (c.Totals == nil) == (c.Window == nil):
		return nil, errors.New("needs exactly one of totals and window")
	case c.Totals != nil:
		s.command, err = command.New("totals", c.Totals, dir, timeout, "site", "cell")
		return &totalsSource{execSource: s}, err
	}
	s.command, err = command.New("window", c.Window, dir, timeout, "site", "cell", "slot", "start", "end")
	return &windowSource{s}, err
}

func (s *execSource) run(ctx context.Context, variables command.Variables) (reading, error) {
	variables["site"] = s.target.Site
	variables["cell"] = s.target.Cell
	printed, err := s.command.Run(ctx, variables)
	if err != nil {
		return reading{}, err
	}
	r, err := parsePrinted(printed, s.layouts)
	if err != nil {
		return reading{}, err
	}
	r.servedOnly = r.servedOnly || s.servedOnly
	return r, nil
}

// checkGives asks that the command has printed what the cell takes from it.
func (s *execSource) checkGives(r reading) error {
	if !s.target.Role.Has(Coverage) {
		if r.number(count.Attempts) == nil && r.number(count.Unattributed) == nil {
			return errors.New("it gives no registration_attempts or unattributed_attempts")
		}
		return nil
	}
	for _, l := range s.layouts {
		if r.histograms[l.name] == nil {
			return fmt.Errorf("it gives no %s, which the agent file describes", l.name)
		}
	}
	if r.number(count.Covered) == nil || r.number(count.Uncovered) == nil {
		return errors.New("it gives no covered and uncovered, and no histogram with covered_from")
	}
	return nil
}

func (*windowSource) Restart(context.Context) error { return nil }

func (s *windowSource) read(ctx context.Context, w Window) (reading, error) {
	const withMilliseconds = "2006-01-02T15:04:05.000Z07:00"
	return s.run(ctx, command.Variables{
		"slot":  strconv.FormatInt(w.Slot, 10),
		"start": w.Start.UTC().Format(withMilliseconds),
		"end":   w.End.UTC().Format(withMilliseconds),
	})
}

func (s *windowSource) Collect(ctx context.Context, w Window) (*sonv1.Report, error) {
	r, err := s.read(ctx, w)
	if err != nil {
		return nil, err
	}
	return r.counts()
}

// Check implements Checker.
func (s *windowSource) Check(ctx context.Context, _ Timing) (string, error) {
	now := time.Now()
	r, err := s.read(ctx, Window{Slot: 1, Start: now.Add(-time.Minute), End: now})
	if err != nil {
		return "", err
	}
	if _, err := r.counts(); err != nil {
		return "", err
	}
	return "the last minute has " + r.String(), s.checkGives(r)
}

func (s *totalsSource) Restart(ctx context.Context) (err error) {
	s.before, err = s.run(ctx, command.Variables{})
	return err
}

func (s *totalsSource) Collect(ctx context.Context, _ Window) (*sonv1.Report, error) {
	before := s.before
	if err := s.Restart(ctx); err != nil {
		return nil, err
	}
	risen, err := s.before.since(before)
	if err != nil {
		return nil, err
	}
	return risen.counts()
}

// Check implements Checker.
func (s *totalsSource) Check(ctx context.Context, _ Timing) (string, error) {
	totals, err := s.run(ctx, command.Variables{})
	if err != nil {
		return "", err
	}
	if err := totals.decide(); err != nil {
		return "", err
	}
	return "the totals are " + totals.String(), s.checkGives(totals)
}

// since returns how much running totals have risen.
func (r reading) since(before reading) (reading, error) {
	risen := reading{numbers: countsByName{}, servedOnly: r.servedOnly}
	for _, name := range slices.Sorted(maps.Keys(r.numbers)) {
		now := r.numbers[name]
		then, known := before.numbers[name]
		if !known {
			return reading{}, fmt.Errorf("%s was not known when the count began", name)
		}
		if now < then {
			return reading{}, fmt.Errorf("%s fell from %d to %d, so the counters were reset", name, then, now)
		}
		risen.numbers[name] = now - then
	}
	var err error
	risen.histograms, err = r.histograms.since(before.histograms)
	return risen, err
}
