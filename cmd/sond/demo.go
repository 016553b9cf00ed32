package main

import (
	"cmp"
	"errors"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"sond/internal/cli"
	"sond/internal/cli/check"
	"sond/internal/demo"
	"sond/internal/field"
	"sond/internal/power"
	"sond/internal/sim"
	"sond/internal/sim/paper"
	"sond/internal/sim/report"
	"sond/internal/sim/scenario"
)

// demoSlot is how long a slot lasts on the demo's page.
const demoSlot = 500 * time.Millisecond

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo [SCENARIO]",
		Short: "Watch the real controller and agents learn a simulated site",
		Long: `Start the real controller on a temporary store, and real agents over loopback
gRPC. Play lockstep slots, and print the setting found beside the true optimum.

SCENARIO is a file with a floor plan or a survey, or one of those built in:
` + field.List(scenario.Examples()) + `.
The default is the paper's four-cell warehouse.

With --serve, a fleet of five simulated sites runs on the operator's page until
you stop it. The macro cell beside the shop grows stronger after half a minute,
the depot waits for your approval, and the clinic's cells hear only the phones
that they serve, as real cells do.`,
		Example: "  sond demo\n  sond demo --serve\n  sond demo library.yaml --json",
		Args:    cli.Args(0, 1),
	}
	var o demo.Options
	cmd.Flags().Int64Var(&o.Slots, "slots", paper.Slots, "how many slots to play")
	cmd.Flags().Uint64Var(&o.Seed, "seed", 1, "the seed of the simulated phones")
	var choice caseChoice
	choice.viewFlag(cmd)
	asJSON := cli.JSONFlag(cmd)
	serve := cmd.Flags().Bool("serve", false, "show a small live fleet on the operator's page, and print its address")
	httpAddr := cmd.Flags().String("http-addr", "127.0.0.1:0",
		"with --serve, the loopback `HOST:PORT` of the page; port 0 takes a free one")
	cmd.MarkFlagsMutuallyExclusive("serve", "json")
	cmd.MarkFlagsMutuallyExclusive("serve", "slots")
	cmd.MarkFlagsMutuallyExclusive("serve", "view")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		o.Log = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelError}))
		switch {
		case *serve && len(args) > 0:
			return errors.New("--serve has a fleet of its own, and takes no scenario")
		case *serve:
			return serveDemo(cmd, o, *httpAddr)
		case cmd.Flags().Changed("http-addr"):
			return errors.New("--http-addr goes with --serve")
		}
		choice.scenario = cmp.Or(args...)
		result, err := playDemo(cmd, o, choice)
		switch {
		case err != nil:
			return err
		case *asJSON:
			return cli.PrintJSON(cmd.OutOrStdout(), comparisonJSON(result))
		}
		return demoPrintout(result).writeTo(cmd.OutOrStdout())
	}
	return cmd
}

func serveDemo(cmd *cobra.Command, o demo.Options, httpAddr string) error {
	cli.StopsByItself(cmd.Context())
	return demo.Serve(cmd.Context(), demo.ServeOptions{
		Options:   o,
		HTTPAddr:  httpAddr,
		SlotEvery: demoSlot,
		Ready: func(url string) {
			_ = sayf(cmd.OutOrStdout(), "The demo's page is at %s\nPress Ctrl-C to stop. Nothing is kept.", url)
		},
	})
}

func playDemo(cmd *cobra.Command, o demo.Options, choice caseChoice) (*sim.Comparison, error) {
	size := sim.Options{Slots: o.Slots, Runs: 1, Seed: o.Seed}
	if err := size.Check(); err != nil {
		return nil, err
	}
	c, err := choice.load(cmd)
	if err != nil {
		return nil, err
	}
	if c.Straddles() {
		cmd.PrintErrln("note: only 'sond simulate' plays counters.straddle; these agents count from each change")
	}
	bar := newProgress("slots")
	o.Progress = func(done int64) { bar.update(done, o.Slots) }
	trajectory, err := demo.Run(cmd.Context(), c, o)
	bar.finish()
	if err != nil {
		return nil, err
	}
	return sim.Judge(cmd.Context(), c, []string{c.Config.Policy.Name}, [][]sim.Trajectory{{trajectory}}, size)
}

func demoPrintout(c *sim.Comparison) *printout {
	slots := c.Options.Slots
	best := c.OptimumAt(slots)
	result := c.Results[0]
	v := result.Runs[0]
	row := func(name string, s power.Setting) []string {
		score := c.Radio.EraAt(slots).Expected(s)
		coverage := fixed(score.Coverage, 1) + " %"
		leakage := fixed(score.Leakage, 1) + " %"
		return []string{name, s.String(), coverage, leakage, fixed(c.PIF(s, slots), 2)}
	}
	p := &printout{}
	p.linef("Played %s of %s.", field.Plural(slots, "slot"), check.Describe(c.Config))
	if c.ServedOnly() {
		p.linef(report.ServedOnlyNote)
	}
	p.linef("Powers are in dBm, for %s.\n", field.List(c.Cells))
	p.table(
		[]string{"", "POWERS", "COVERAGE", "LEAKAGE", "PIF"},
		row("initial", c.Config.Initial),
		row("found by sond", result.Found),
		row(best.Name(), best.Setting),
	)
	p.linef("\nThe setting found is %.2f PIF short of the %s.", best.PIF-v.FinalPIF, best.Name())
	if v.GainStated {
		p.linef("sond states a gain of %.2f PIF over the initial powers; the truth is %.2f.", v.StatedGain, v.TrueGain)
	}
	p.linef("Net loss while learning: %.0f PIF, or %.2f a slot. Switches: %d.",
		v.NetLoss, v.NetLoss/float64(slots), v.Switches)
	return p
}
