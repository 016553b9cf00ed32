// Package sonv1 is the son.v1 protocol, which sond speaks to its agents and operators.
package sonv1

import (
	"slices"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"
)

// The limits of a request.
const (
	// MaxMessageBytes bounds a gRPC message to the controller, and a JSON body.
	MaxMessageBytes = 1 << 20
	// MaxCells bounds the cells of a site.
	MaxCells = 128
	// MaxBatch bounds the reports in one call or batch.
	MaxBatch = 1024
	// MaxCount bounds each count in a report.
	MaxCount = 1_000_000_000
	// MaxEdges bounds the edges of a histogram.
	MaxEdges = 128
	// MaxEdgeValue bounds the size of each edge.
	MaxEdgeValue = 1000
	// MaxNoteBytes bounds a note for the audit trail.
	MaxNoteBytes = 500
	// MaxEvents bounds the events in a report.
	MaxEvents = 32
	// MaxFaultBytes bounds the text of a fault or an event.
	MaxFaultBytes = 300
	// MaxVersionBytes bounds an agent's version.
	MaxVersionBytes = 100
	// MaxAppliedDBm bounds the size of a reported power. One short of it is only off the grid.
	MaxAppliedDBm = 1000
)

// Word spells an enum's value for people and for metric labels: "off_air" for SKIP_REASON_OFF_AIR.
func Word(value protoreflect.Enum) string {
	values := value.Descriptor().Values()
	known := values.ByNumber(value.Number())
	if known == nil {
		return "unknown"
	}
	prefix := strings.TrimSuffix(string(values.ByNumber(0).Name()), "UNSPECIFIED")
	return strings.ToLower(strings.TrimPrefix(string(known.Name()), prefix))
}

// FindReport returns the place of a cell's report among those of a slot, which are sorted by cell.
func FindReport(reports []*Report, cell string) (i int, found bool) {
	return slices.BinarySearchFunc(reports, cell, func(r *Report, cell string) int { return strings.Compare(r.GetCell(), cell) })
}

// ReportOf returns a cell's report among those of a slot, or nil.
func ReportOf(reports []*Report, cell string) *Report {
	if i, found := FindReport(reports, cell); found {
		return reports[i]
	}
	return nil
}

// FaultOf returns a report's fault of one kind, or nil.
func FaultOf(r *Report, kind FaultKind) *Fault {
	for _, f := range r.GetFaults() {
		if f.GetKind() == kind {
			return f
		}
	}
	return nil
}
