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
The same seed gives the same result on any number of cores. Runs are judged by
the truth, from every phone, whatever the cells can hear.

SCENARIO is a file with a floor plan or a survey, or one of those built in:
` + field.List(scenario.Examples()) + `.

The policies are ` + field.List(sim.Policies()) + `.
All keep the site's guards. The row ` + sim.Unguarded + ` is the site's own policy without
them, and so shows what they cost.

With --view, the same people are seen in another way: a bit from every phone
(everyone), from those that a cell serves (served), or with histograms too.`,
		Example: "  sond simulate clinic --out report\n" +
			"  sond simulate clinic --view served\n" +
			"  sond simulate library.yaml --policy cbpa-sc,step --runs 50 --json",
		Args: cli.Args(1, 1),
	}
	names := cmd.Flags().StringSlice("policy", nil,
		"the policies' `NAMES`, or all (default: the site's own, and "+strings.Join(rivals, ", ")+")")
	var choice caseChoice
	cmd.Flags().StringVar(&choice.sitePath, "site", "",
		"play the site in this `FILE` in place of the scenario's; it must have the same cells")
	choice.viewFlag(cmd)
	o := sizeFlags(cmd, 20)
	out := outputFlags(cmd, "")
	asJSON := cli.JSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := o.Check(); err != nil {
			return err
		}
		choice.scenario = args[0]
		c, err := choice.load(cmd)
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
		bar.finish()
		if err != nil {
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
	cmd.Flags().StringVar(&out.dir, "out", dir,
		"write "+report.FileName+", and its figures and CSV files, into this `DIR`")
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
	for _, paragraph := range append(report.Conclusion(c), report.WorstRun(c)) {
		p.linef("%s", paragraph)
		p.linef("")
	}
	for _, line := range report.Headline(c) {
		p.linef("%s", line)
	}
	tables := append([]report.Table{report.Outcomes(c)}, report.Summary(c.Results)...)
	if table := report.AfterChanges(c); table.Rows != nil {
		tables = append(tables, table)
	}
	for _, table := range tables {
		header := table.Rows[0]
		for i, title := range header {
			header[i] = strings.ToUpper(title)
		}
		p.linef("")
		p.table(table.Rows...)
	}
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

	InitialCoverage  float64 `json:"initial_coverage_percent"`
	InitialLeakage   float64 `json:"initial_leakage_percent"`
	BestPolicy       string  `json:"best_policy"`
	BestPolicyIsSure bool    `json:"best_policy_is_sure"`
	ChangeSlots      []int64 `json:"change_slots,omitempty"`
	// Measured is there if a survey has the SINR that the phone measured.
	Measured *scenario.MeasuredCoverage `json:"measured_coverage,omitempty"`
	Warnings []string                   `json:"warnings,omitempty"`
}

type policyJSON struct {
	Name             string  `json:"name"`
	NetLoss          float64 `json:"net_loss"`
	NetLossMargin    float64 `json:"net_loss_margin"`
	GeometricNetLoss float64 `json:"geometric_net_loss"`
	WorstNetLoss     float64 `json:"worst_net_loss"`
	Switches         float64 `json:"switches"`
	Dips             float64 `json:"dips"`
	Harm             float64 `json:"harm"`
	FinalPIF         float64 `json:"final_pif"`
	WorstFinalPIF    float64 `json:"worst_final_pif"`
	TrueGain         float64 `json:"true_gain"`
	// These three are null for a policy that states no gain.
	StatedGain   *float64 `json:"stated_gain"`
	GainError    *float64 `json:"gain_error"`
	IntervalHeld *float64 `json:"interval_held"`

	FinalPowersDBm map[string]float64 `json:"final_powers_dbm"`
	ConvergedSlot  *float64           `json:"median_converged_slot"` // null if half the runs never did
	// ReconvergedSlot is counted from a change, and is null too if there was none.
	ReconvergedSlot *float64 `json:"median_converged_slot_after_change"`
	FinalCoverage   float64  `json:"final_coverage_percent"`
	FinalLeakage    float64  `json:"final_leakage_percent"`
}

func comparisonJSON(c *sim.Comparison) resultJSON {
	o := c.Options
	best := c.OptimumAt(o.Slots)
	initial := c.Radio.EraAt(o.Slots).Expected(c.Config.Initial)
	ranking := c.Rank()
	result := resultJSON{
		Site:          c.Site.GetName(),
		Slots:         o.Slots,
		Runs:          o.Runs,
		Seed:          o.Seed,
		BestPowersDBm: c.Config.Powers(best.Setting),
		BestPIF:       best.PIF,
		BestIsExact:   best.Exact,
		InitialPIF:    c.PIF(c.Config.Initial, o.Slots),
		Warnings:      c.Warnings,

		InitialCoverage:  initial.Coverage,
		InitialLeakage:   initial.Leakage,
		BestPolicy:       ranking.Best.Name,
		BestPolicyIsSure: ranking.Sure(),
		ChangeSlots:      c.ChangeSlots(o.Slots),
	}
	if c.Review != nil {
		result.Measured = c.Review.Measured
	}
	for _, r := range c.Results {
		result.Policies = append(result.Policies, newPolicyJSON(c, r))
	}
	return result
}

func newPolicyJSON(c *sim.Comparison, r *sim.Result) policyJSON {
	p := policyJSON{
		Name:             r.Name,
		NetLoss:          r.NetLoss().Value,
		NetLossMargin:    r.NetLoss().Margin,
		GeometricNetLoss: r.GeometricLoss(),
		WorstNetLoss:     r.WorstLoss(),
		Switches:         r.Switches().Value,
		Dips:             r.Dips().Value,
		Harm:             r.Harm().Value,
		FinalPIF:         r.FinalPIF().Value,
		WorstFinalPIF:    r.WorstFinalPIF(),
		TrueGain:         r.TrueGain().Value,
		FinalPowersDBm:   c.Config.Powers(r.Found),
		FinalCoverage:    r.Final().Coverage,
		FinalLeakage:     r.Final().Leakage,
	}
	if stated, held := r.GainsStated(); stated > 0 {
		p.StatedGain = new(r.StatedGain().Value)
		p.GainError = new(r.GainError().Value)
		p.IntervalHeld = new(float64(held) / float64(stated))
	}
	if median := r.MedianConvergence(); !math.IsInf(median, 1) {
		p.ConvergedSlot = &median
	}
	if median := r.MedianReconvergence(); !math.IsInf(median, 1) {
		p.ReconvergedSlot = &median
	}
	return p
}
