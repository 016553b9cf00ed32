package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/counterfile"
	"sond/internal/field"
	"sond/internal/pif/count"
)

// CountersConfig names a folder of counter files, and maps their counters to the counts.
type CountersConfig struct {
	Dir      string `json:"dir"`
	Files    string `json:"files"`     // a pattern for their names
	TimeZone string `json:"time_zone"` // of times that have none
	Wait     string `json:"wait"`
	// SiteObject is where the attempts are counted, if not for each cell.
	SiteObject string `json:"site_object"`
	// ServedOnly is true unless it is given.
	ServedOnly *bool `json:"served_only"`
	// Lists says, by a counter's name, whether its list of bins is packed.
	Lists map[string]ListForm `json:"lists"`
	// Table says what is not to be guessed of CSV files and workbooks.
	Table counterfile.Layout `json:"table"`

	Formulas
	Histograms[HistogramConfig]
}

// countersSource is one cell's share of a folder.
type countersSource struct {
	folder     *folder
	cell, site *owner // site is nil unless it counts the attempts
	mapping    mapping[counter]
	binned     []binnedFormula
	servedOnly bool
}

// A binnedFormula makes a histogram, bin by bin. The counters of each term have all the bins between them.
type binnedFormula struct {
	layout
	terms []term[[]counter]
}

func (b *Builder) newCounters(c *CountersConfig, t Target) (Late, error) {
	f, err := b.folder(c, t.Site)
	if err != nil {
		return nil, err
	}
	if c.SiteObject != "" && c.Attempts == "" {
		return nil, field.Errorf("site_object", "is of no use without registration_attempts")
	}
	s := &countersSource{
		folder:     f,
		cell:       &owner{cell: t.Cell, objects: t.Objects, element: t.Element},
		servedOnly: field.Or(c.ServedOnly, true),
	}
	if err := s.parseFormulas(c, t.Role); err != nil {
		return nil, err
	}
	for i, formula := range s.mapping {
		if formula.count == count.Attempts && c.SiteObject != "" {
			s.mapping[i].count = count.Unattributed
			s.site = f.siteOwner(c.SiteObject)
		}
		for k := range formula.terms {
			operand := &formula.terms[k].operand
			operand.ofSite = s.mapping[i].count == count.Unattributed
			s.owner(*operand).want(operand.name)
		}
	}
	for _, formula := range s.binned {
		for _, term := range formula.terms {
			for _, operand := range term.operand {
				s.cell.want(operand.name)
			}
		}
	}
	return s, f.add(s.cell)
}

func (s *countersSource) parseFormulas(c *CountersConfig, role Role) error {
	forms := listForms(c.Lists)
	if err := forms.check(); err != nil {
		return field.Under("lists", err)
	}
	given, err := newLayouts(c.Histograms, layoutRule{needsEdges: true, needsBins: true})
	if err != nil {
		return err
	}
	s.mapping, err = newMapping(c.Formulas, role, given.deciding(), forms.parseCounters)
	if err != nil || !role.Has(Coverage) {
		return err
	}
	for _, l := range given {
		terms, err := parseFormula(l.bins, func(word string) ([][]counter, error) {
			counters, err := forms.parseBins(word, len(l.edges)+1)
			return [][]counter{counters}, err
		})
		if err != nil {
			return field.Under(l.name+".bins", err)
		}
		s.binned = append(s.binned, binnedFormula{l, terms})
	}
	return nil
}

func (b *Builder) folder(c *CountersConfig, site string) (f *folder, err error) {
	f = b.folders[c]
	if f != nil {
		return f, nil
	}
	f = &folder{
		dir:      b.File.Beside(c.Dir),
		pattern:  cmp.Or(c.Files, "*"),
		layout:   c.Table,
		skipped:  func(error) {},
		contents: map[uint64]origin{},
	}
	if c.Dir == "" {
		return nil, field.Errorf("dir", "is required")
	}
	if _, err := filepath.Match(f.pattern, ""); err != nil || strings.Contains(f.pattern, "/") {
		return nil, field.Errorf("files", "%s is not a pattern for a file's name, such as *.xml.gz",
			field.Quote(c.Files))
	}
	if err := c.Table.Check(); err != nil {
		return nil, field.Under("table", err)
	}
	if c.TimeZone != "" {
		f.zone, err = time.LoadLocation(c.TimeZone)
		if err != nil {
			return nil, field.Errorf("time_zone", "%s is not a time zone such as UTC or Europe/Berlin",
				field.Quote(c.TimeZone))
		}
	}
	b.folders[c] = f
	b.feeds[site] = append(b.feeds[site], f)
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
func (s *countersSource) Lookup(ctx context.Context, slot EndedSlot) (*sonv1.Report, time.Duration, error) {
	s.folder.mu.Lock()
	defer s.folder.mu.Unlock()
	if err := s.folder.scan(ctx, slot.Start, slot.Now); err != nil {
		return nil, 0, fmt.Errorf("%w: %w", ErrNotYet, err)
	}
	sums := &slotSums{source: s, slot: slot}
	found, err := sums.read()
	if errors.Is(err, ErrNotYet) && s.folder.lastFault != nil {
		err = fmt.Errorf("%w; the last file skipped was %w", err, s.folder.lastFault)
	}
	if err != nil {
		return nil, 0, err
	}
	counts, err := found.counts()
	return counts, slot.End.Sub(sums.from), err
}
