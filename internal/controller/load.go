package controller

import (
	"errors"

	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/record"
	"sond/internal/site"
	"sond/internal/store"
)

// load reads an entry's site, unless it is in memory. It fails only if the store as a whole does.
// The entry is left with no site if the store has none, or if that one must be set aside.
func (c *Controller) load(e *entry) error {
	if e.site != nil {
		return nil
	}
	snapshot, base, err := c.store.Load(e.name)
	e.base = base
	switch {
	case errors.Is(err, store.ErrNotFound):
		c.publish(e, nil)
		return nil
	case errors.Is(err, boltfile.ErrBadRecord):
		c.setAside(e, err)
		return nil
	case err != nil:
		return err
	}
	restored, view, err := c.restore(e.name, snapshot)
	if err != nil {
		c.setAside(e, err)
		return nil
	}
	e.site = restored
	c.publish(e, view)
	return nil
}

// restore makes a running site of its records.
func (c *Controller) restore(name string, snapshot *record.Snapshot) (restored *site.Site, view *View, err error) {
	err = c.recovering(name, func() (err error) {
		restored, err = site.Restore(snapshot)
		if err == nil {
			view = c.viewOf(restored)
			c.logRebuiltModel(view.Status())
		}
		return err
	})
	return restored, view, err
}

func (c *Controller) logRebuiltModel(status *sonv1.SiteStatus) {
	for _, warning := range status.GetWarnings() {
		if warning.GetKind() == sonv1.WarningKind_WARNING_KIND_MODEL_REBUILT {
			c.log.Warn("the site's stored model was rejected, and made again from its counts",
				"site", status.GetName(), "warning", warning.GetMessage())
		}
	}
}

// setAside stops running a site, and shows why. Nothing writes to its records until an operator deletes it.
func (c *Controller) setAside(e *entry, cause error) {
	if e.unreadable() == nil {
		c.log.Error("cannot read the site, so it is set aside; its cells keep their power",
			"site", e.name, "error", cause)
	}
	e.stopTimer()
	c.publish(e, unreadableView(&UnreadableError{Site: e.name, Cause: cause}))
}

// deletionOfUnreadable returns the change that removes a site which is set aside. The site's place in
// its audit trail is not known, so the entry starts an incarnation of its own, as a new site would.
func deletionOfUnreadable(name string, cmd site.Command) *record.Change {
	entry := &sonv1.AuditEntry{
		Incarnation: cmd.Time.UnixMicro(),
		Sequence:    1,
		Time:        timestamppb.New(cmd.Time),
		Action:      sonv1.AuditAction_AUDIT_ACTION_DELETED,
		Caller:      cmd.Caller,
		Reason:      cmd.Note,
	}
	return &record.Change{Site: name, Delete: true, Audit: []*sonv1.AuditEntry{entry}}
}
