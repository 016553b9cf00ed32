package controller

import (
	"errors"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/site"
	"sond/internal/store"
)

// Put is Apply for a site that keeps its cells, or is reset.
func (c *Controller) Put(cmd site.Command, spec *sonv1.Site, reset bool) (*View, sonv1.PutOutcome, error) {
	if reset {
		return c.Apply(cmd, spec, site.ResetLearning)
	}
	return c.Apply(cmd, spec, site.SameCells)
}

// Apply makes a site or changes it. The controller fills in the time of this command, and of every other.
func (c *Controller) Apply(
	cmd site.Command, spec *sonv1.Site, learning site.Learning,
) (*View, sonv1.PutOutcome, error) {
	config, err := c.configure(spec)
	if err != nil {
		return nil, 0, err
	}
	outcome := sonv1.PutOutcome_PUT_OUTCOME_CREATED
	r := c.rankOf(config, learning)
	view, err := c.step(spec.GetName(), runningOrNoSite, r, func(e *entry, now time.Time) (err error) {
		cmd.Time = now
		if e.site != nil {
			outcome, err = e.site.Reconfigure(cmd, config, learning)
			return err
		}
		e.site = site.New(cmd, config)
		return nil
	})
	if err == nil && outcome != sonv1.PutOutcome_PUT_OUTCOME_UNCHANGED {
		c.log.Info("site "+sonv1.Word(outcome), "site", spec.GetName(), "caller", cmd.Caller)
	}
	return view, outcome, err
}

// rankOf makes a configuration urgent if it lowers a cap. One that will be refused overtakes nothing.
func (c *Controller) rankOf(config *site.Config, learning site.Learning) rank {
	view, err := c.View(config.Spec.GetName())
	if err != nil || !view.handover.LowersCap(config) {
		return ordered
	}
	if _, err := view.handover.Check(config, learning); err != nil {
		return ordered
	}
	return urgent
}

// DryRun answers as Apply would, with the site's defaults filled in. It goes by the last commit, and waits for nothing.
func (c *Controller) DryRun(spec *sonv1.Site, learning site.Learning) (*sonv1.Site, sonv1.PutOutcome, error) {
	config, err := c.configure(spec)
	if err != nil {
		return nil, 0, err
	}
	view, err := c.View(spec.GetName())
	if _, isNew := errors.AsType[*NotFoundError](err); isNew {
		return config.Spec, sonv1.PutOutcome_PUT_OUTCOME_CREATED, nil
	}
	if err != nil {
		return nil, 0, err
	}
	outcome, err := view.handover.Check(config, learning)
	return config.Spec, outcome, err
}

func (c *Controller) configure(spec *sonv1.Site) (config *site.Config, err error) {
	err = c.recovering(spec.GetName(), func() (err error) {
		config, err = site.Configure(spec)
		return err
	})
	return config, err
}

// Command has a site carry out an operator's command.
func (c *Controller) Command(name string, cmd site.Command, do func(*site.Site, site.Command) error) (*View, error) {
	return c.step(name, runningSite, ordered, func(e *entry, now time.Time) error {
		cmd.Time = now
		return do(e.site, cmd)
	})
}

// Halt is Command for a pause or a revert, which wait for no decision that the site is making.
func (c *Controller) Halt(name string, cmd site.Command, do func(*site.Site, site.Command)) (*View, error) {
	return c.step(name, runningSite, urgent, func(e *entry, now time.Time) error {
		cmd.Time = now
		do(e.site, cmd)
		return nil
	})
}

// Delete removes a site with its history, even one that is set aside.
func (c *Controller) Delete(name string, cmd site.Command) error {
	_, err := c.step(name, runningOrSetAside, ordered, func(e *entry, now time.Time) error {
		cmd.Time = now
		if e.site == nil {
			e.deletion = deletionOfUnreadable(name, cmd)
		} else {
			e.site.Delete(cmd)
		}
		return nil
	})
	if err == nil {
		c.log.Info("site deleted", "site", name, "caller", cmd.Caller)
	}
	return err
}

// Import makes a site of its records, unless there is one of its name.
func (c *Controller) Import(cmd site.Command, records *store.Site) error {
	name := records.Name
	// An import makes a site, so it is held to the limits that a stored one is spared.
	if _, err := c.configure(records.Snapshot.GetConfig()); err != nil {
		return field.Errorf("archive", "site %q: its configuration is not valid: %v", name, err)
	}
	imported, _, err := c.restore(name, records.Whole())
	if err != nil {
		return field.Errorf("archive", "site %q: %v", name, err)
	}
	past, err := c.store.Past(records)
	if err != nil {
		return err
	}
	_, err = c.step(name, runningOrNoSite, ordered, func(e *entry, now time.Time) error {
		if e.site != nil {
			return field.Errorf("archive",
				"there is a site %q already, and an import overwrites nothing; delete it first", name)
		}
		if _, err := c.committer.commitAll(past, e.fence); err != nil {
			return err
		}
		cmd.Time = now
		e.site = imported
		e.site.Revive(cmd, site.FromExport)
		return nil
	})
	if err == nil {
		c.log.Info("site imported", "site", name, "caller", cmd.Caller)
	}
	return err
}
