package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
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
	draft scenario.Draft // with the flags' values at first
	long  survey.Long
	out   string

	Format survey.Format `json:"format"`
	survey.Overview
	Notes    []string `json:"notes"`
	Scenario string   `json:"scenario"`
}

func surveyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "survey FILE [OUTSIDE_FILE]",
		Short: "List a survey's transmitters and zones, and draft its scenario",
		Long: `List the transmitters and zones in a survey, and draft its scenario.

FILE is a wide table with a column for each transmitter, a long one with a row
for each transmitter heard, or an export of SigCap or G-NetTrack Pro. Given two
files, the first is a walk inside and the second a walk outside.`,
		Example: "  sond survey library.csv --inside 3 --out library.yaml\n  sond survey indoors.txt pavement.txt",
		Args:    cli.Args(1, 2),
	}
	j := &surveyJob{Notes: []string{}}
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
	cmd.MarkFlagsRequiredTogether("scan-columns", "transmitter-column", "level-column")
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
	asked, paired := j.draft.Layout, len(paths) == 2
	if paired && (asked.Zone != "" || j.draft.Inside != nil) {
		return errors.New("with two files, the first is inside and the second outside; --zone-column and --inside are for one")
	}
	if j.long.Level != "" {
		asked.Long = &j.long
	}
	var walks []survey.Walk
	for i, path := range paths {
		table, err := survey.Open(path)
		if err != nil {
			return err
		}
		layout, err := survey.Guess(table, asked)
		if err != nil {
			return err
		}
		if unused := survey.Unused(table, layout); unused != nil {
			j.Notes = append(j.Notes, "not taken as levels: "+field.List(unused))
		}
		if paired {
			layout.Zone = ""
		}
		s, err := survey.Read(table, layout)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(s.Scans, func(scan survey.Scan) bool { return len(scan.Levels) > 0 }) {
			return fmt.Errorf("%s is a %s, but no row of it has a level", path, s.Format)
		}
		w := survey.Walk{Survey: s, Inside: make([]bool, len(s.Zones.List))}
		if layout.Zone == "" {
			w.Zones.List[0], w.Inside[0] = filepath.Base(path), i == 0
		} else if err := j.markInside(w, layout.Zone); err != nil {
			return err
		}
		walks, j.Notes = append(walks, w), append(j.Notes, s.Notes...)
		j.Format, j.draft.Layout, asked.NotHeard = s.Format, layout, layout.NotHeard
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
	j.Scenario = j.draft.YAML()
	return nil
}

func (j *surveyJob) markInside(w survey.Walk, column string) error {
	if j.draft.Inside == nil {
		first := slices.IndexFunc(w.Zones.List, func(zone string) bool { return strings.HasPrefix(strings.ToLower(zone), "in") })
		j.draft.Inside = []string{w.Zones.List[max(0, first)]}
	}
	for _, name := range j.draft.Inside {
		zone := w.Zones.Find(name)
		if zone < 0 {
			return fmt.Errorf("--inside: there is no zone %s; the zones in column %s are %s", field.Quote(name), field.Quote(column), field.List(w.Zones.List))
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
	p.linef("A %s, with %s in %s.", j.Format, field.Plural(len(j.Transmitters), "transmitter"), field.Plural(len(j.Zones), "zone"))
	for _, note := range j.Notes {
		p.linef("Note: %s", note)
	}
	p.linef("")
	rows := [][]string{{"ZONE", "SCANS", "TAKEN AS"}}
	for _, z := range j.Zones {
		rows = append(rows, []string{printable(z.Name), strconv.Itoa(z.Scans), map[bool]string{true: "inside", false: "outside"}[z.Inside]})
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
