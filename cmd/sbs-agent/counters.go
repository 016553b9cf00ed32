package main

import (
	"cmp"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"sond/internal/agent/counterfile"
	"sond/internal/cli"
)

func countersCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "counters FILE",
		Short: "Print a counter file as CSV",
		Long: `Print a counter file as CSV: end_time,object,counter,value.

It reads 3GPP TS 32.435, TS 28.532 and PmFile, plain or gzipped. Times are in
UTC. A value that is NIL or absent has no row. Rows are printed as they are
read, so trust them only if it exits with 0.`,
		Example: "  sbs-agent counters A20260302.1400-1415_east.xml.gz | grep RSRP",
		Args:    cli.Args(1, 1),
	}
	zoneName := cmd.Flags().String("time-zone", "", "the `ZONE` of times that have none, such as Europe/Berlin (default UTC)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		zone, err := time.LoadLocation(*zoneName)
		if err != nil {
			return fmt.Errorf("--time-zone is a zone such as UTC or Europe/Berlin, not %q", *zoneName)
		}
		out := counterfile.NewCSV(cmd.OutOrStdout())
		records := 0
		suspect := 0
		zoneless := false
		err = counterfile.ReadFile(args[0], func(r counterfile.Record) error {
			records, zoneless = records+1, zoneless || r.Zoneless
			if r.Suspect {
				suspect++
			}
			return cmp.Or(cmd.Context().Err(), out.Write(r.In(zone)))
		})
		if err == nil || records > 0 {
			err = cmp.Or(err, out.Flush())
		}
		if err == nil && zoneless && *zoneName == "" {
			cmd.PrintErrln("note: the file's times have no zone, and were taken as UTC; see --time-zone")
		}
		if err == nil && suspect > 0 {
			cmd.PrintErrf("note: %d of %d sets of values are marked suspect; an agent does not count those\n", suspect, records)
		}
		return err
	}
	return cmd
}
