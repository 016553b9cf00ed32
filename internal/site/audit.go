package site

import (
	"fmt"
	"hash/crc32"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/power"
)

// audit completes an entry, and adds it to the trail.
func (s *Site) audit(now time.Time, e *sonv1.AuditEntry) {
	s.state.Audited++
	e.Incarnation = s.state.GetIncarnation()
	e.Sequence = s.state.GetAudited()
	e.Time = timestamppb.New(now)
	e.Slot = s.Slot()
	s.unsaved.audit = append(s.unsaved.audit, e)
	s.unsaved.state = true
}

func (s *Site) auditCommand(cmd Command, action sonv1.AuditAction, differences []*sonv1.Difference) {
	s.audit(cmd.Time, &sonv1.AuditEntry{Action: action, Caller: cmd.Caller, Reason: cmd.Note, Differences: differences})
	s.guard().LastNoteSum = noteSum(cmd)
}

// keepNote audits the note of a command that has changed nothing, unless it only repeats the last command.
func (s *Site) keepNote(cmd Command) {
	if cmd.Note != "" && noteSum(cmd) != s.guard().GetLastNoteSum() {
		s.auditCommand(cmd, sonv1.AuditAction_AUDIT_ACTION_NOTED, nil)
	}
}

func noteSum(cmd Command) uint32 {
	if cmd.Note == "" {
		return 0
	}
	return crc32.ChecksumIEEE([]byte(cmd.Caller + "\n" + cmd.Note))
}

func (c *Config) powersDiffer(from, to power.Setting) (differences []*sonv1.Difference) {
	for k, cell := range c.Cells {
		if from[k] != to[k] {
			differences = append(differences, &sonv1.Difference{Key: cell, From: number(from[k]), To: number(to[k])})
		}
	}
	return differences
}

// Differences lists the keys in which two sites differ, as the audit trail does. Either may be nil.
// A cell that is renamed has one difference for that, and its other keys go by its new name.
func Differences(from, to *sonv1.Site) (differences []*sonv1.Difference) {
	names := Renames(from, to)
	for _, old := range slices.Sorted(maps.Keys(names)) {
		differences = append(differences, &sonv1.Difference{Key: "cells[" + old + "].name", From: old, To: names[old]})
	}
	return append(differences, differ(keysOf(Renamed(from, names)), keysOf(to))...)
}

// differ lists the keys whose values differ, in order.
func differ(from, to map[string]string) (differences []*sonv1.Difference) {
	both := maps.Clone(from)
	maps.Copy(both, to)
	for _, key := range slices.Sorted(maps.Keys(both)) {
		if from[key] != to[key] {
			differences = append(differences, &sonv1.Difference{Key: key, From: from[key], To: to[key]})
		}
	}
	return differences
}

// keysOf spells out a site as the keys of its file.
func keysOf(spec *sonv1.Site) map[string]string {
	keys := map[string]string{}
	if spec == nil {
		return keys
	}
	rest := proto.CloneOf(spec)
	// Cells go by name, so that another order is one difference.
	var names []string
	for _, cell := range rest.GetCells() {
		name := cell.GetName()
		names = append(names, name)
		cell.Name = ""
		addKeys(keys, "cells["+name+"].", cell.ProtoReflect())
	}
	keys["cells"] = strings.Join(names, ", ")
	if prior := rest.GetPolicy().GetPrior(); len(prior) > 0 {
		encoded, _ := proto.MarshalOptions{Deterministic: true}.Marshal(&sonv1.PolicyConfig{Prior: prior})
		checksum := crc32.ChecksumIEEE(encoded)
		keys["policy.prior"] = fmt.Sprintf("%s, checksum %08x", field.Plural(len(prior), "value"), checksum)
		rest.Policy.Prior = nil
	}
	rest.Name = ""
	rest.Cells = nil
	addKeys(keys, "", rest.ProtoReflect())
	return keys
}

func addKeys(keys map[string]string, prefix string, m protoreflect.Message) {
	for f, value := range m.Range {
		path := prefix + string(f.Name())
		switch {
		case f.IsMap():
			for key, item := range value.Map().Range {
				keys[path+"."+key.String()] = item.String()
			}
		case f.IsList():
			var items []string
			for i := range value.List().Len() {
				if item := value.List().Get(i); f.Message() != nil {
					addMessage(keys, field.Index(path, i), item.Message())
				} else {
					items = append(items, item.String())
				}
			}
			keys[path] = strings.Join(items, ", ")
		case f.Message() != nil:
			addMessage(keys, path, value.Message())
		default:
			keys[path] = value.String()
		}
	}
}

// addMessage shows a message that has no keys too, as it can mean something by being there.
func addMessage(keys map[string]string, path string, m protoreflect.Message) {
	addKeys(keys, path+".", m)
	if proto.Size(m.Interface()) == 0 {
		keys[path] = "{}"
	}
}
