package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"sond/internal/field"
)

// CountersConfig names a folder of counter files, and maps their counters to the counts.
type CountersConfig struct {
	Dir      string `json:"dir"`
	Files    string `json:"files"`     // a pattern for their names
	TimeZone string `json:"time_zone"` // of times that have none
	Wait     string `json:"wait"`
	// SiteObject is where the attempts are counted, if not for each cell.
	SiteObject string `json:"site_object"`

	Covered   string `json:"covered"`
	Uncovered string `json:"uncovered"`
	Attempts  string `json:"registration_attempts"`
	Outside   string `json:"outside_total"`
}

func (c *CountersConfig) formulas() formulaKeys {
	return formulaKeys{c.Covered, c.Uncovered, c.Attempts, c.Outside}
}

// countersSource is one cell's share of a folder.
type countersSource struct {
	folder     *folder
	cell, site *owner // site is nil unless it counts the attempts
	mapping    mapping[counter]
}

func (b *Builder) newCounters(c *CountersConfig, t Target) (Late, error) {
	f, err := b.folder(c, t.Site)
	if err != nil {
		return nil, err
	}
	if c.SiteObject != "" && c.Attempts == "" {
		return nil, field.Errorf("site_object", "is of no use without registration_attempts")
	}
	s := &countersSource{folder: f, cell: &owner{cell: t.Cell, objects: t.Objects, element: t.Element}}
	if s.mapping, err = newMapping(c.formulas(), t.Role, parseCounters); err != nil {
		return nil, err
	}
	for i, formula := range s.mapping {
		if formula.count == attempts && c.SiteObject != "" {
			s.mapping[i].count, s.site = unattributed, f.siteOwner(c.SiteObject)
		}
		for k := range formula.terms {
			operand := &formula.terms[k].operand
			operand.ofSite = s.mapping[i].count == unattributed
			s.owner(*operand).want(operand.name)
		}
	}
	return s, f.add(s.cell)
}

func (b *Builder) folder(c *CountersConfig, site string) (f *folder, err error) {
	if f = b.folders[c]; f != nil {
		return f, nil
	}
	f = &folder{dir: b.File.Beside(c.Dir), pattern: cmp.Or(c.Files, "*"), skipped: func(error) {}, contents: map[uint64]string{}}
	if c.Dir == "" {
		return nil, field.Errorf("dir", "is required")
	}
	if _, err := filepath.Match(f.pattern, ""); err != nil || strings.Contains(f.pattern, "/") {
		return nil, field.Errorf("files", "%s is not a pattern for a file's name, such as *.xml.gz", field.Quote(c.Files))
	}
	if c.TimeZone != "" {
		if f.zone, err = time.LoadLocation(c.TimeZone); err != nil {
			return nil, field.Errorf("time_zone", "%s is not a time zone such as UTC or Europe/Berlin", field.Quote(c.TimeZone))
		}
	}
	b.folders[c], b.feeds[site] = f, append(b.feeds[site], f)
	f.wait, err = field.Duration("wait", c.Wait, 30*time.Minute, 100*time.Millisecond, 24*time.Hour)
	return f, err
}

func (s *countersSource) owner(c counter) *owner {
	if c.ofSite {
		return s.site
	}
	return s.cell
}

// Wait implements Late.
func (s *countersSource) Wait() time.Duration { return s.folder.wait }

// Lookup implements Late.
func (s *countersSource) Lookup(ctx context.Context, span Span) (Counts, time.Duration, error) {
	s.folder.mu.Lock()
	defer s.folder.mu.Unlock()
	if err := s.folder.scan(ctx, span.Start, span.Now); err != nil {
		return Counts{}, 0, fmt.Errorf("%w: %w", ErrNotYet, err)
	}
	sums, from, err := s.sum(span)
	if errors.Is(err, ErrNotYet) && s.folder.lastFault != nil {
		err = fmt.Errorf("%w; the last file skipped was %w", err, s.folder.lastFault)
	}
	if err != nil {
		return Counts{}, 0, err
	}
	counts, err := sums.counts()
	return counts, span.End.Sub(from), err
}

// sum adds up each counter's periods, which must cover the same time for all.
func (s *countersSource) sum(span Span) (sums named, from time.Time, err error) {
	sums, err = s.mapping.evaluate(func(c counter) (sum float64, _ error) {
		periods, start, err := s.owner(c).fill(c.name, span)
		if err != nil {
			return 0, err
		}
		if from = cmp.Or(from, start); start.Sub(from).Abs() > span.slack() {
			return 0, fmt.Errorf("%w: %s has other periods than the counters before it", ErrNoPeriod, c.name)
		}
		for _, p := range periods {
			v, err := c.value(p.text)
			if err != nil {
				return 0, fmt.Errorf("%s: %w", p.file, err)
			}
			sum += v
		}
		return sum, nil
	})
	return sums, from, err
}

// Check implements Checker. It tries the newest period.
func (s *countersSource) Check(ctx context.Context, t Timing) (string, error) {
	s.folder.mu.Lock()
	defer s.folder.mu.Unlock()
	if err := s.folder.sample(ctx); err != nil {
		return "", err
	}
	var note string
	if s.folder.lastFault != nil {
		note = "; the last file skipped was " + s.folder.lastFault.Error()
	}
	o := s.owner(s.mapping[0].terms[0].operand)
	if len(o.series[anyCounter]) == 0 {
		return "", fmt.Errorf("no recent file in %s has %v, which is to be given under objects; `sbs-agent counters FILE` lists a file's%s", s.folder.dir, o, note)
	}
	newest := slices.MaxFunc(o.series[anyCounter], func(a, b period) int { return a.end.Compare(b.end) })
	sums, _, err := s.sum(Span{Start: newest.start, Steady: newest.start, End: newest.end})
	if err != nil {
		return "", errors.New(strings.TrimPrefix(err.Error(), ErrNotYet.Error()+": "))
	}
	delay := max(0, newest.written.Sub(newest.end)).Round(time.Second)
	found := fmt.Sprintf("%s has %v for %v, and came %s after that", newest.file, sums, newest, field.ShortDuration(delay))
	if err := s.checkTiming(newest, delay, t); err != nil {
		return "", fmt.Errorf("%s; %w", found, err)
	}
	return found + note, nil
}

func (s *countersSource) checkTiming(newest period, delay time.Duration, t Timing) error {
	length, slack := newest.end.Sub(newest.start), Span{End: time.Time{}.Add(t.Length)}.slack()
	offBeat := (time.Duration(newest.end.UnixNano()) + slack) % length
	switch age := time.Since(newest.end); {
	case delay >= s.folder.wait:
		return fmt.Errorf("that is longer than its wait of %s; raise that, or check time_zone and the cell's clock", field.ShortDuration(s.folder.wait))
	case age > s.folder.wait+max(length, t.Length):
		return fmt.Errorf("no newer file has come in %s", field.ShortDuration(age.Round(time.Minute)))
	case t.Length == 0:
	case (t.Length+slack)%length > 2*slack:
		return fmt.Errorf("periods of %s cannot fill slots of %s; make the site's slot.length a multiple", field.ShortDuration(length), field.ShortDuration(t.Length))
	case offBeat > 2*slack:
		return errors.New("periods must end on UTC multiples of their length, as slots do")
	case delay >= t.Grace:
		return fmt.Errorf("the site's slot.grace of %s is over by then; make it longer than the wait of %s", field.ShortDuration(t.Grace), field.ShortDuration(s.folder.wait))
	}
	return nil
}
