package site

import (
	sonv1 "sond/api/proto/son/v1"
	"sond/internal/record"
)

// unsaved is what has changed since the last TakeChange.
type unsaved struct {
	state, config, allTallies, deleted bool
	// learning is set when the tallies or the model have changed in a way that a replay of the history would
	// not repeat.
	learning bool
	history  []*sonv1.SlotRecord
	days     []*record.Day
	audit    []*sonv1.AuditEntry
}

// TakeChange returns what must be stored before anyone hears of the steps since
// the last call, or nil if they changed nothing. It is valid until the next step.
//
// Most slots only add counts that their record holds anyway. The tallies and the
// model are then left for a later change, and Restore catches up from the records.
func (s *Site) TakeChange() *record.Change {
	u := s.unsaved
	if !u.state && !u.config {
		return nil
	}
	s.unsaved = (unsaved{})
	if u.deleted {
		return &record.Change{Site: s.config.Spec.GetName(), Delete: true, Audit: u.audit}
	}
	b := s.state.GetBlock()
	b.SettingDbm = s.blocks.Block.Setting
	b.SlotsLeft = s.blocks.Block.Slots
	b.Sweep = s.blocks.Block.Sweep
	b.Learned = s.blocks.Learned
	b.Owed = s.blocks.Owed
	change := &record.Change{
		Site:        s.config.Spec.GetName(),
		State:       s.state,
		History:     u.history,
		Days:        u.days,
		Audit:       u.audit,
		DropTallies: u.allTallies,
	}
	if u.config {
		change.Config = s.whole.Spec
	}
	from := s.state.GetReplayFrom()
	if !u.config && !u.allTallies && !u.learning && (from == 0 || s.state.GetLast().GetSlot() < from+record.MaxReplay) {
		return change
	}
	if model := s.storedModel(); model != nil {
		change.Model = model
	} else {
		change.DropModel = u.config
	}
	if u.allTallies {
		s.behind = s.evidence.Tallies()
	}
	for _, t := range s.behind {
		change.Tallies = append(change.Tallies, tallyRecord(t))
	}
	s.behind = nil
	s.state.ReplayFrom = 0
	s.state.StoredTallies = int64(len(s.evidence.Tallies()))
	s.state.StoredModel = change.Model != nil
	return change
}

// DropChange is TakeChange for a site that is never stored.
func (s *Site) DropChange() { s.unsaved, s.behind = unsaved{}, s.behind[:0] }

// Delete makes the next change remove the site, which must not be used after that.
func (s *Site) Delete(cmd Command) {
	s.auditCommand(cmd, sonv1.AuditAction_AUDIT_ACTION_DELETED, nil)
	s.unsaved.deleted = true
}

// An Origin is the kind of archive that a site comes from.
type Origin bool

// The origins.
const (
	FromBackup Origin = false
	FromExport Origin = true
)

// Revive takes up a site that comes from an archive, and makes all of it unsaved. Its agents may have
// followed revisions that the archive does not know of, so the revision jumps to one from the clock.
//
// A timed site from a backup keeps its incarnation, so that reports on their way still count. The others get a
// new one: a lockstep site runs slots again that were reported, and an export may meet its own later audit trail.
func (s *Site) Revive(cmd Command, from Origin) {
	if from == FromExport || s.config.Timing.Lockstep {
		s.state.Incarnation = max(s.state.GetIncarnation()+1, cmd.Time.UnixMicro())
		s.state.Audited = 0
	}
	s.state.Revision = max(s.state.GetRevision()+1, cmd.Time.UnixMicro())
	// The cells have gone on since the archive was made, so they keep their powers until they report them.
	s.guard().RestoreTime = cmd.Time.UnixNano()
	for _, cell := range s.cells() {
		cell.Restored = true
		cell.Order = nil
	}
	for _, out := range s.state.GetCellsOut() {
		out.Guard.Restored = true
	}
	s.unsaved.config = true
	s.unsaved.allTallies = true
	s.auditCommand(cmd, sonv1.AuditAction_AUDIT_ACTION_RESTORED, nil)
}
