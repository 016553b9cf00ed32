package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"sond/internal/cli"
	"sond/internal/field"
	"sond/internal/sim/scenario"
	"sond/internal/sim/survey"
)

// A surveyJob reads one or two walks, and drafts their scenario.
type surveyJob struct {
	draft  scenario.Draft // with the flags' values at first
	long   survey.Long
	sheets []string
	out    string

	Format survey.Format `json:"format"`
	survey.Overview
	Levels   survey.Kind                `json:"levels"`
	Measured *scenario.MeasuredCoverage `json:"measured_coverage,omitempty"`
	Guesses  []string                   `json:"guesses"`
	Notes    []string                   `json:"notes"`
	Warnings []string                   `json:"warnings"`
	Scenario string                     `json:"scenario"`
}

func surveyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "survey FILE [OUTSIDE_FILE]",
		Short: "List a survey's transmitters and zones, and draft its scenario",
		Long: `List the transmitters and zones in a survey, and draft its scenario.

FILE is a wide table with a column for each transmitter, a long one with a row
for each transmitter heard, or an export of TEMS, Nemo, SigCap, G-NetTrack Pro
or Network Survey. It may be text or a workbook. Given two files, the first is
a walk inside and the second a walk outside.`,
		Example: "  sond survey library.csv --inside 3 --out library.yaml\n  sond survey indoors.txt pavement.txt",
		Args:    cli.Args(1, 2),
	}
	j := &surveyJob{Guesses: []string{}, Notes: []string{}, Warnings: []string{}}
	flags := cmd.Flags()
	flags.StringVar(&j.out, "out", "", "write the draft to this `FILE`, which must be new")
	flags.StringVar(&j.draft.Layout.Zone, "zone-column", "",
		"the `COLUMN` of zones; by default a usual name, such as zone or floor")
	flags.StringSliceVar(&j.draft.Inside, "inside", nil,
		"the `ZONES` that are inside; by default one named like that, or the first")
	flags.StringSliceVar(&j.draft.Layout.NotHeard, "not-heard", nil,
		"`VALUES` that mean no signal, beside usual ones such as 100")
	flags.StringSliceVar(&j.long.Scan, "scan-columns", nil, "for a long table: the `COLUMNS` that tell scans apart")
	flags.StringVar(&j.long.Transmitter, "transmitter-column", "", "for a long table: the `COLUMN` of transmitters")
	flags.StringVar(&j.long.Level, "level-column", "", "for a long table: the `COLUMN` of levels")
	flags.StringVar(&j.long.Channel, "channel-column", "", "for a long table: the `COLUMN` of channels")
	flags.StringVar(&j.long.SINR, "sinr-column", "", "for a long table: the `COLUMN` of the measured SINR")
	flags.StringArrayVar(&j.sheets, "sheet", nil,
		"a workbook's `SHEET`; given twice, the walk inside and the walk outside")
	cmd.MarkFlagsRequiredTogether("transmitter-column", "level-column")
	asJSON := cli.JSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		if err := j.read(paths); err != nil {
			return err
		}
		if err := j.write(); err != nil {
			return err
		}
		if *asJSON {
			return cli.PrintJSON(cmd.OutOrStdout(), j)
		}
		return j.printout().writeTo(cmd.OutOrStdout())
	}
	return cmd
}

func (j *surveyJob) read(paths []string) error {
	if len(j.sheets) > 2 {
		return errors.New("--sheet: a survey has one walk, or one inside and one outside")
	}
	if len(j.sheets) == 2 && len(paths) == 1 {
		paths = append(paths, paths[0])
	}
	asked := j.draft.Layout
	paired := len(paths) == 2
	if paired && (asked.Zone != "" || j.draft.Inside != nil) {
		return errors.New("with two files, the first is inside and the second outside; " +
			"--zone-column and --inside are for one")
	}
	if j.long.Level != "" {
		asked.Long = &j.long
	} else if j.long.Scan != nil || j.long.Channel != "" || j.long.SINR != "" {
		return errors.New("a long table's other columns need --transmitter-column and --level-column")
	}
	var walks []survey.Walk
	for i, path := range paths {
		w, layout, err := j.readWalk(path, i, paired, asked)
		if err != nil {
			return err
		}
		// A scenario has one layout. Walks that differ in theirs are guessed again when it is read.
		if i > 0 && !reflect.DeepEqual(layout.Long, j.draft.Layout.Long) {
			layout.Long = asked.Long
		}
		walks = append(walks, w)
		j.Notes = append(j.Notes, w.Notes...)
		j.Format = w.Format
		j.draft.Layout = layout
		asked.NotHeard = layout.NotHeard
	}
	if j.draft.Layout.Zone == "" && j.draft.Inside != nil {
		return errors.New("--inside needs zones, and no column has a usual name for them; name it with --zone-column")
	}
	j.Overview = survey.Summarize(walks...)
	j.draft.Cells, j.draft.Macro = j.Cast()
	j.draft.File = j.relative(paths[0])
	if paired {
		j.draft.OutsideFile = j.relative(paths[1])
	}
	j.draft.Assess(walks)
	j.Levels = j.draft.Review.Levels
	j.Measured = j.draft.Review.Measured
	j.Guesses = append(j.Guesses, j.draft.Guesses...)
	j.Warnings = append(j.Warnings, j.draft.Warnings...)
	j.Scenario = j.draft.YAML()
	return nil
}

// readWalk reads the first walk or the second.
func (j *surveyJob) readWalk(path string, i int, paired bool, asked survey.Layout) (survey.Walk, survey.Layout, error) {
	sheet := ""
	if len(j.sheets) > 0 {
		sheet = j.sheets[min(i, len(j.sheets)-1)]
	}
	table, err := survey.OpenSheet(path, sheet)
	if err != nil {
		return survey.Walk{}, asked, err
	}
	if i == 0 {
		j.draft.Sheet = table.Sheet
	} else {
		j.draft.OutsideSheet = table.Sheet
	}
	layout, err := survey.Guess(table, asked)
	if err != nil {
		return survey.Walk{}, asked, err
	}
	if unused := survey.Unused(table, layout); unused != nil {
		j.Notes = append(j.Notes, "not taken as levels: "+field.List(unused))
	}
	if paired {
		layout.Zone = ""
	}
	s, err := survey.Read(table, layout)
	if err != nil {
		return survey.Walk{}, asked, err
	}
	if !slices.ContainsFunc(s.Scans, func(scan survey.Scan) bool { return len(scan.Levels) > 0 }) {
		problem := fmt.Sprintf("%s is a %s, but no row of it has a level", s.Name, s.Format)
		return survey.Walk{}, asked, errors.New(strings.Join(append([]string{problem}, s.Notes...), "; "))
	}
	w := survey.Walk{Survey: s, Inside: make([]bool, len(s.Zones.List))}
	if layout.Zone == "" {
		w.Zones.List[0] = filepath.Base(path) + strings.TrimPrefix(s.Name, path)
		w.Inside[0] = i == 0
		return w, layout, nil
	}
	if asked.Zone == "" {
		s.Guesses = append(s.Guesses, "the zones are in "+field.Quote(layout.Zone))
	}
	return w, layout, j.markInside(w, layout.Zone)
}

func (j *surveyJob) markInside(w survey.Walk, column string) error {
	if j.draft.Inside == nil {
		first := slices.IndexFunc(w.Zones.List, func(zone string) bool {
			return strings.HasPrefix(strings.ToLower(zone), "in")
		})
		j.draft.Inside = []string{w.Zones.List[max(0, first)]}
		w.Guesses = append(w.Guesses, "zone "+field.Quote(j.draft.Inside[0])+" is inside")
	}
	for _, name := range j.draft.Inside {
		zone := w.Zones.Find(name)
		if zone < 0 {
			return fmt.Errorf("--inside: there is no zone %s; the zones in column %s are %s",
				field.Quote(name), field.Quote(column), field.List(w.Zones.List))
		}
		w.Inside[zone] = true
	}
	return nil
}

// relative gives a path as the draft must hold it: from the draft's own folder.
func (j *surveyJob) relative(path string) string {
	dir, errDir := filepath.Abs(filepath.Dir(j.out))
	target, errTarget := filepath.Abs(path)
	relative, err := filepath.Rel(dir, target)
	if cmp.Or(errDir, errTarget, err) != nil || filepath.IsAbs(path) {
		relative = path
	}
	return filepath.ToSlash(relative)
}

func (j *surveyJob) write() error {
	if j.out == "" {
		return nil
	}
	f, err := os.OpenFile(j.out, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644) //nolint:gosec // a scenario is no secret
	if err != nil {
		return err
	}
	_, err = f.WriteString(j.Scenario)
	return errors.Join(err, f.Close())
}

func (j *surveyJob) printout() *printout {
	p := &printout{}
	p.linef("A %s, with %s in %s.",
		j.Format, field.Plural(len(j.Transmitters), "transmitter"), field.Plural(len(j.Zones), "zone"))
	for _, sentence := range j.draft.Review.Sentences() {
		p.linef("%s", sentence)
	}
	for _, guess := range j.Guesses {
		p.linef("Guessed: %s", guess)
	}
	for _, note := range j.Notes {
		p.linef("Note: %s", note)
	}
	for _, warning := range j.Warnings {
		p.linef("Warning: %s", warning)
	}
	p.linef("")
	rows := [][]string{{"ZONE", "SCANS", "TAKEN AS"}}
	for _, z := range j.Zones {
		side := map[bool]string{true: "inside", false: "outside"}[z.Inside]
		rows = append(rows, []string{printable(z.Name), strconv.Itoa(z.Scans), side})
	}
	p.table(rows...)
	p.linef("")
	heard := func(r survey.Reception) []string {
		if r.Scans == 0 {
			return []string{none, none}
		}
		return []string{fixed(100*r.Share, 1) + " %", fixed(r.MeanDBm, 1)}
	}
	rows = [][]string{{"TRANSMITTER", "HEARD INSIDE", "MEAN DBM", "HEARD OUTSIDE", "MEAN DBM"}}
	for _, t := range j.Transmitters {
		rows = append(rows, slices.Concat([]string{printable(t.Name)}, heard(t.Inside), heard(t.Outside)))
	}
	p.table(rows...)
	if j.out != "" {
		p.linef("\nWrote %s. Check its guesses, then run 'sond simulate %s'.", j.out, j.out)
	} else {
		p.add("\n" + j.Scenario + "# Save this with --out FILE.\n")
	}
	return p
}
