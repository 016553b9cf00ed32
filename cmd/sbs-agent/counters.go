package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"sond/internal/agent/counterfile"
	"sond/internal/agent/source"
	"sond/internal/cli"
	"sond/internal/field"
)

func countersCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "counters FILE",
		Short: "Print a counter file as CSV",
		Long: `Print a counter file as CSV: end_time,object,counter,value.

It reads 3GPP TS 32.435, TS 28.532 and TS 32.401, Nokia's OMeS, MRS, PmFile, VES
events, and tables as CSV or workbooks: plain, gzipped, or in zip or tar bundles.
Times are in UTC. A value that is NIL or absent has no row. A broken member of a
bundle is named, and stops no other. Rows are printed as they are read, so trust
them only if it exits with 0.

Notes on standard error say what was guessed of a table, and name the presets of
histograms that fit the file, and the lists that may be packed.`,
		Example: `  sbs-agent counters A20260302.1400-1415_east.xml.gz | grep RSRP
  sbs-agent counters report.xlsx --end-column Time --period 1h`,
		Args: cli.Args(1, 1),
	}
	zoneName := cmd.Flags().String("time-zone", "",
		"the `ZONE` of times that have none, such as Europe/Berlin (default UTC)")
	layout := layoutFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		zone, err := time.LoadLocation(*zoneName)
		if err != nil {
			return fmt.Errorf("--time-zone is a zone such as UTC or Europe/Berlin, not %q", *zoneName)
		}
		if err := layout.Check(); err != nil {
			return fmt.Errorf("--%s", strings.Replace(err.Error(), "date_order", "date-order", 1))
		}
		seen, err := printCounters(cmd, args[0], *layout, zone)
		if err != nil {
			return err
		}
		for _, note := range seen.notes(*zoneName != "") {
			cmd.PrintErrln("note:", note)
		}
		return errors.Join(seen.faults...)
	}
	return cmd
}

func layoutFlags(cmd *cobra.Command) *counterfile.Layout {
	l := &counterfile.Layout{}
	flags := cmd.Flags()
	flags.StringVar(&l.StartColumn, "start-column", "", "the `HEADING` of a table's column of the periods' starts")
	flags.StringVar(&l.EndColumn, "end-column", "", "the `HEADING` of its column of their ends")
	flags.StringVar(&l.ObjectColumn, "object-column", "", "the `HEADING` of its column of cells")
	flags.StringVar(&l.Period, "period", "", "the `LENGTH` of its periods, such as 15m")
	flags.StringVar(&l.DateOrder, "date-order", "", "the `ORDER` of its dates: day-first or month-first")
	flags.StringVar(&l.Sheet, "sheet", "", "the `NAME` of a workbook's sheet")
	return l
}

// printCounters fails only if it cannot go on. The faults of the files are in the summary.
func printCounters(cmd *cobra.Command, path string, layout counterfile.Layout, zone *time.Location) (*fileSummary, error) {
	out := counterfile.NewCSV(cmd.OutOrStdout())
	seen := &fileSummary{}
	var stop error
	err := counterfile.Walk(path, layout, func(file *counterfile.File) error {
		fault := file.Read(func(r counterfile.Record) error {
			seen.add(r)
			stop = cmp.Or(cmd.Context().Err(), out.Write(r.In(zone)))
			return stop
		})
		seen.addFile(file, fault)
		return stop
	})
	if seen.records > 0 || err == nil && seen.faults == nil {
		err = cmp.Or(err, out.Flush())
	}
	return seen, err
}

// maxPackedNamed bounds the lists that a note names.
const maxPackedNamed = 5

// A fileSummary holds what an operator should know of a counter file beside its values.
type fileSummary struct {
	records, suspect int
	zoneless         bool
	presets          []string // as an agent file names them
	packed           []string // the first counters whose lists may be, and one more if there are more
	ofTables         []string // each note once, however many members have it
	faults           []error
}

func (s *fileSummary) addFile(file *counterfile.File, fault error) {
	if fault != nil {
		s.faults = append(s.faults, fault)
	}
	for _, note := range file.Notes {
		if !slices.Contains(s.ofTables, note) {
			s.ofTables = append(s.ofTables, note)
		}
	}
}

func (s *fileSummary) add(r counterfile.Record) {
	s.records++
	s.zoneless = s.zoneless || r.Zoneless
	if r.Suspect {
		s.suspect++
	}
	for _, v := range r.Values {
		if preset := source.PresetEndingIn(v.Counter); preset != "" && !slices.Contains(s.presets, preset) {
			s.presets = append(s.presets, preset)
		}
		// A lone 0 is an empty packed list, but far more often a number.
		if !strings.Contains(v.Text, ",") || len(s.packed) > maxPackedNamed || slices.Contains(s.packed, v.Counter) {
			continue
		}
		if _, ok := counterfile.Unpack(v.Text); ok {
			s.packed = append(s.packed, v.Counter)
		}
	}
}

func (s *fileSummary) notes(zoneGiven bool) []string {
	notes := slices.Clone(s.ofTables)
	if s.zoneless && !zoneGiven {
		notes = append(notes, "the file's times have no zone, and were taken as UTC; see --time-zone")
	}
	if s.suspect > 0 {
		notes = append(notes, fmt.Sprintf("%d of %d sets of values are marked suspect; an agent does not count those",
			s.suspect, s.records))
	}
	for _, preset := range s.presets {
		notes = append(notes, "the file has a standard histogram, which a source reads with "+preset)
	}
	if s.packed != nil {
		var names []string
		for _, name := range s.packed[:min(len(s.packed), maxPackedNamed)] {
			names = append(names, field.Quote(name))
		}
		if len(s.packed) > maxPackedNamed {
			names = append(names, "and more")
		}
		notes = append(notes, "some lists may be packed, which a source must say under lists: "+strings.Join(names, ", "))
	}
	return notes
}
