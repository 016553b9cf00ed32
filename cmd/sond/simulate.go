package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"sond/internal/cli"
	"sond/internal/field"
	"sond/internal/sim"
	"sond/internal/sim/paper"
	"sond/internal/sim/report"
	"sond/internal/sim/scenario"
)

// rivals run beside the site's own policy, unless --policy says otherwise.
var rivals = []string{"cbpa-sc", "uipa-sc", "step", "listen", "fixed"}

func simulateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "simulate SCENARIO",
		Short: "Compare policies on a floor plan or a survey",
		Long: `Compare policies over many seeded runs, on the code that the controller runs.
The same seed gives the same result on any number of cores.

SCENARIO is a file with a floor plan or a survey, or one of those built in:
` + field.List(scenario.Examples()) + `.

The policies are ` + field.List(sim.Policies()) + `.
All keep the site's guards. The row ` + sim.Unguarded + ` is the site's own policy without
them, and so shows what they cost.`,
		Example: "  sond simulate office --out report\n  sond simulate library.yaml --policy cbpa-sc,step --runs 50 --json",
		Args:    cli.Args(1, 1),
	}
	names := cmd.Flags().StringSlice("policy", nil, "the policies' `NAMES`, or all (default: the site's own, and "+strings.Join(rivals, ", ")+")")
	sitePath := cmd.Flags().String("site", "", "play the site in this `FILE` in place of the scenario's; it must have the same cells")
	o, out, asJSON := sizeFlags(cmd, 20), outputFlags(cmd, ""), cli.JSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := o.Check(); err != nil {
			return err
		}
		c, err := loadCase(cmd, args[0], *sitePath)
		if err != nil {
			return err
		}
		entrants, err := entrantsOf(c, *names)
		if err != nil {
			return err
		}
		if err := out.prepare(); err != nil {
			return err
		}
		bar := newProgress("slots")
		o.Progress = bar.update
		result, err := sim.Compare(cmd.Context(), c, entrants, *o)
		if bar.finish(); err != nil {
			return err
		}
		if *asJSON {
			err = cli.PrintJSON(cmd.OutOrStdout(), comparisonJSON(result))
		} else {
			err = comparisonPrintout(result).writeTo(cmd.OutOrStdout())
		}
		if err != nil || out.dir == "" {
			return err
		}
		return out.save(cmd, report.Of(result))
	}
	return cmd
}

func sizeFlags(cmd *cobra.Command, runs int) *sim.Options {
	o := &sim.Options{}
	cmd.Flags().Int64Var(&o.Slots, "slots", paper.Slots, "the slots in a run")
	cmd.Flags().IntVar(&o.Runs, "runs", runs, "the runs of each policy")
	cmd.Flags().Uint64Var(&o.Seed, "seed", 1, "the seed of the simulated phones")
	return o
}

// An output is where a report goes.
type output struct{ dir, format string }

func outputFlags(cmd *cobra.Command, dir string) *output {
	out := &output{}
	cmd.Flags().StringVar(&out.dir, "out", dir, "write "+report.FileName+", and its figures and CSV files, into this `DIR`")
	cmd.Flags().StringVar(&out.format, "figures", string(report.SVG), "the figures' `FORMAT`: svg or png")
	return out
}

// prepare fails before the long work, not after it.
func (out *output) prepare() error {
	if format := report.ImageFormat(out.format); format != report.SVG && format != report.PNG {
		return fmt.Errorf("--figures is svg or png, not %q", out.format)
	}
	if out.dir == "" {
		return nil
	}
	return os.MkdirAll(out.dir, 0o750)
}

func (out *output) save(cmd *cobra.Command, d *report.Document) error {
	if err := d.Save(out.dir, report.ImageFormat(out.format)); err != nil {
		return err
	}
	cmd.PrintErrln("wrote", filepath.Join(out.dir, report.FileName))
	return nil
}

func entrantsOf(c *sim.Case, names []string) (entrants []sim.Entrant, err error) {
	if len(names) == 0 {
		names = append([]string{c.Config.Policy.Name}, rivals...)
		if c.Guarded() {
			names = slices.Insert(names, 1, sim.Unguarded)
		}
	} else if slices.Contains(names, "all") {
		names = sim.Policies()
	}
	for _, name := range names {
		e, err := c.Entrant(strings.TrimSpace(name))
		if err != nil {
			return nil, fmt.Errorf("--policy: %w", err)
		}
		if !slices.ContainsFunc(entrants, func(other sim.Entrant) bool { return other.Name == e.Name }) {
			entrants = append(entrants, e)
		}
	}
	return entrants, nil
}

func comparisonPrintout(c *sim.Comparison) *printout {
	p := &printout{}
	p.linef("%s\n", strings.Join(report.Headline(c), "\n"))
	rows := report.Summary(c.Results).Rows
	for i, title := range rows[0] {
		rows[0][i] = strings.ToUpper(title)
	}
	p.table(rows...)
	return p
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
	NetLossMargin  float64            `json:"net_loss_margin"`
	Switches       float64            `json:"switches"`
	Dips           float64            `json:"dips"`
	FinalPIF       float64            `json:"final_pif"`
	GainError      float64            `json:"gain_error"`
	FinalPowersDBm map[string]float64 `json:"final_powers_dbm"`
	ConvergedSlot  *float64           `json:"median_converged_slot"` // null if half the runs never did
}

func comparisonJSON(c *sim.Comparison) resultJSON {
	o := c.Options
	best := c.OptimumAt(o.Slots)
	result := resultJSON{
		Site: c.Site.GetName(), Slots: o.Slots, Runs: o.Runs, Seed: o.Seed, InitialPIF: c.PIF(c.Config.Initial, o.Slots),
		BestPowersDBm: c.Config.Powers(best.Setting), BestPIF: best.PIF, BestIsExact: best.Exact,
	}
	for _, r := range c.Results {
		p := policyJSON{
			Name:           r.Name,
			NetLoss:        r.NetLoss().Value,
			NetLossMargin:  r.NetLoss().Margin,
			Switches:       r.Switches().Value,
			Dips:           r.Dips().Value,
			FinalPIF:       r.FinalPIF().Value,
			GainError:      r.GainError().Value,
			FinalPowersDBm: c.Config.Powers(r.Found),
		}
		if median := r.MedianConvergence(); !math.IsInf(median, 1) {
			p.ConvergedSlot = &median
		}
		result.Policies = append(result.Policies, p)
	}
	return result
}
