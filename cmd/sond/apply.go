package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli"
	"sond/internal/cli/apply"
	"sond/internal/cli/sitefile"
	"sond/internal/field"
)

// An applyRun is one run of 'sond apply'.
type applyRun struct {
	cmd        *cobra.Command
	options    apply.Options
	failOnDiff bool
	asJSON     *bool
	confirm    func(ctx context.Context, question string) error
	inBulk     bool
}

func applyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "apply {FILE | FOLDER}...",
		Short: "Make or change sites from their files",
		Long: `Make or change the sites of some files and folders, and print what changes.

A file holds a site, several with --- between them, or a scenario. A site takes
what its file leaves out from each site-defaults.yaml in its folder or above.

All sites are checked, here and by the controller, before any is changed. A site
keeps what it has learned through a new alpha, policy, guard, grid or slot length.
Another set of cells needs --keep-learning or --reset.

At a terminal, it asks before a folder or a file of several sites loosens a guard
or resets a site. So it does for several files, unless a script runs it.`,
		Example: "  sond apply site.yaml\n  sond apply fleet/sites --dry-run",
		Args:    cli.Args(1, math.MaxInt),
	}
	run := &applyRun{cmd: cmd}
	flags := cmd.Flags()
	flags.BoolVar(&run.options.Preview, "dry-run", false, "only check, and print what would change")
	flags.BoolVar(&run.failOnDiff, "fail-on-diff", false, "as --dry-run, but fail if anything would change")
	flags.BoolVar(&run.options.KeepLearning, "keep-learning", false,
		"take new, removed and renamed cells, and keep what still holds")
	flags.BoolVar(&run.options.Reset, "reset", false, "also forget what each site has learned")
	cmd.MarkFlagsMutuallyExclusive("keep-learning", "reset")
	note := noteFlag(cmd)
	run.confirm = confirmFlag(cmd)
	run.asJSON = cli.JSONFlag(cmd)
	return remote(cmd, func(ctx context.Context, c *client, paths []string) error {
		run.options.Note = *note
		run.options.Preview = run.options.Preview || run.failOnDiff
		set, err := sitefile.Read(paths...)
		if err != nil {
			return err
		}
		for _, note := range set.Notes {
			cmd.PrintErrln("note:", note)
		}
		for _, s := range set.Sites {
			printWarnings(cmd, s.Warnings)
		}
		run.inBulk = set.InBulk
		plan, err := apply.NewPlan(ctx, c, set.Sites, run.options)
		if plan.Unchecked != "" {
			cmd.PrintErrln("note:", plan.Unchecked)
		}
		if run.options.Preview {
			return run.preview(plan, err)
		}
		if err != nil {
			return errors.Join(run.unapplied(err), run.print(nil))
		}
		return run.carryOut(ctx, plan)
	})
}

// preview prints a plan even if the controller refused some of it, since a reviewer wants to see both.
func (run *applyRun) preview(plan *apply.Plan, refusals error) error {
	if err := errors.Join(refusals, run.print(plan.Changes)); err != nil || !run.failOnDiff {
		return err
	}
	if n := countDiffering(plan.Changes); n > 0 {
		return errors.New(field.Plural(n, "site") + " would change")
	}
	return nil
}

func (run *applyRun) unapplied(cause error) error {
	if !run.inBulk {
		return cause
	}
	return fmt.Errorf("%w\nno site was changed", cause)
}

func (run *applyRun) carryOut(ctx context.Context, plan *apply.Plan) error {
	// Scripts that name their files have never had to answer, even when they are run at a terminal.
	asks := run.inBulk || len(plan.Changes) > 1 && typedAtShell()
	if asks && needsCare(plan.Changes) {
		question := changesPrintout(plan.Changes, true, true).String() + "Go on?"
		if err := run.confirm(ctx, question); err != nil {
			return err
		}
	}
	made, err := plan.Apply(ctx)
	if left := len(plan.Changes) - len(made); left > 0 && len(plan.Changes) > 1 {
		err = fmt.Errorf("%w\n%s may be left to change, which --dry-run shows", err, field.Plural(left, "site"))
	}
	return errors.Join(err, run.print(made))
}

func countDiffering(changes []*apply.Change) (n int) {
	for _, change := range changes {
		if change.Differs() {
			n++
		}
	}
	return n
}

func needsCare(changes []*apply.Change) bool {
	for _, change := range changes {
		if change.Loosens() || change.Reply.GetOutcome() == sonv1.PutOutcome_PUT_OUTCOME_RESET {
			return true
		}
	}
	return false
}

// A changeJSON is the API's reply to PutSite, with what it changes.
type changeJSON struct {
	Site        json.RawMessage  `json:"site"`
	Outcome     string           `json:"outcome"`
	Refused     bool             `json:"refused,omitempty"`
	Differences []differenceJSON `json:"differences,omitempty"`
}

type differenceJSON struct {
	Key     string `json:"key"`
	From    string `json:"from"`
	To      string `json:"to"`
	Loosens bool   `json:"loosens"`
}

func (run *applyRun) print(changes []*apply.Change) error {
	if !*run.asJSON {
		return changesPrintout(changes, run.options.Preview, run.inBulk).writeTo(run.cmd.OutOrStdout())
	}
	list := make([]changeJSON, len(changes))
	for i, change := range changes {
		list[i] = changeJSON{Site: apiJSON(change.Reply.GetSite()), Outcome: change.Reply.GetOutcome().String()}
		list[i].Refused = change.Refused
		for _, d := range change.Differences {
			list[i].Differences = append(list[i].Differences, differenceJSON{d.GetKey(), d.GetFrom(), d.GetTo(), d.Loosens})
		}
	}
	return cli.PrintJSON(run.cmd.OutOrStdout(), list)
}
