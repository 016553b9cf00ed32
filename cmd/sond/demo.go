package main

import (
	"cmp"
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"

	"sond/internal/cli"
	"sond/internal/field"
	"sond/internal/power"
	"sond/internal/sim"
	"sond/internal/sim/demo"
	"sond/internal/sim/scenario"
)

const defaultScenario = "warehouse-4"

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo [SCENARIO]",
		Short: "Watch the real controller and agents learn a simulated site",
		Long: `Start the real controller on a temporary store, and real agents over loopback
gRPC. Play lockstep slots, and print the setting found beside the true optimum.

SCENARIO is a file with a floor plan or a survey, or one of those built in:
` + field.List(scenario.Examples()) + `.
The default is the paper's four-cell warehouse.`,
		Example: "  sond demo\n  sond demo library.yaml --json",
		Args:    cli.Args(0, 1),
	}
	var o demo.Options
	cmd.Flags().Int64Var(&o.Slots, "slots", 3000, "how many slots to play")
	cmd.Flags().Uint64Var(&o.Seed, "seed", 1, "the seed of the simulated phones")
	asJSON := cli.JSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := field.InRange("--slots", float64(o.Slots), 1, sim.MaxSlots); err != nil {
			return err
		}
		c, err := loadCase(cmd, cmp.Or(append(args, "")...))
		if err != nil {
			return err
		}
		bar := newProgress("slots")
		o.Progress = func(done int64) { bar.update(done, o.Slots) }
		o.Log = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelError}))
		course, err := demo.Run(cmd.Context(), c, o)
		if bar.finish(); err != nil {
			return err
		}
		y := sim.NewYardstick(c, o.Slots)
		y.Raise(course)
		if *asJSON {
			return cli.PrintJSON(cmd.OutOrStdout(), demoJSON(y, course, o))
		}
		return demoPage(y, course, o.Slots).writeTo(cmd.OutOrStdout())
	}
	return cmd
}

// loadCase loads a scenario, or the default one, and passes on what its reader left out.
func loadCase(cmd *cobra.Command, path string) (*sim.Case, error) {
	load := scenario.Load
	if path == "" {
		load, path = scenario.Builtin, defaultScenario
	}
	s, err := load(path)
	if err != nil {
		return nil, err
	}
	for _, note := range s.Notes {
		cmd.PrintErrln("note:", note)
	}
	return sim.NewCase(s)
}

type resultJSON struct {
	Site          string             `json:"site"`
	Slots         int64              `json:"slots"`
	Runs          int                `json:"runs"`
	Seed          uint64             `json:"seed"`
	BestPowersDBm map[string]float64 `json:"best_powers_dbm"`
	BestPIF       float64            `json:"best_pif"`
	BestIsExact   bool               `json:"best_is_exact"`
	InitialPIF    float64            `json:"initial_pif"`
	Policies      []policyJSON       `json:"policies"`
}

type policyJSON struct {
	Name           string             `json:"name"`
	NetLoss        float64            `json:"net_loss"`
	Switches       float64            `json:"switches"`
	FinalPIF       float64            `json:"final_pif"`
	FinalPowersDBm map[string]float64 `json:"final_powers_dbm"`
}

func demoJSON(y *sim.Yardstick, course sim.Course, o demo.Options) resultJSON {
	best, v := y.OptimumAt(o.Slots), y.Judge(course)
	return resultJSON{
		Site: y.Site.GetName(), Slots: o.Slots, Runs: 1, Seed: o.Seed, InitialPIF: y.PIF(y.Config.Initial, o.Slots),
		BestPowersDBm: y.Config.Powers(best.Setting), BestPIF: best.PIF, BestIsExact: best.Exact,
		Policies: []policyJSON{{y.Config.Policy.Name, v.NetLoss, float64(v.Switches), v.FinalPIF, y.Config.Powers(course.Believed)}},
	}
}

func optimumName(exact bool) string {
	if exact {
		return "true optimum"
	}
	return "best known"
}

func demoPage(y *sim.Yardstick, course sim.Course, slots int64) *page {
	best, v := y.OptimumAt(slots), y.Judge(course)
	row := func(name string, s power.Setting) []string {
		score := y.Radio.EraAt(slots).Expected(s)
		return []string{name, s.String(), fmt.Sprintf("%.1f %%", score.Coverage), fmt.Sprintf("%.1f %%", score.Leakage), fixed(y.PIF(s, slots), 2)}
	}
	p := &page{}
	p.linef("Played %s of %s.", plural(int(slots), "slot"), describeSite(y.Config))
	p.linef("Powers are in dBm, for %s.\n", field.List(y.Cells))
	p.table([]string{"", "POWERS", "COVERAGE", "LEAKAGE", "PIF"},
		row("initial", y.Config.Initial), row("found by sond", course.Believed), row(optimumName(best.Exact), best.Setting))
	p.linef("\nThe setting found is %.2f PIF short of the %s.", best.PIF-v.FinalPIF, optimumName(best.Exact))
	p.linef("Net loss while learning: %.0f PIF, or %.2f a slot. Switches: %d.", v.NetLoss, v.NetLoss/float64(slots), v.Switches)
	return p
}
