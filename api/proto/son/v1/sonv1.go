// Package sonv1 is the son.v1 protocol, which sond speaks to its agents and operators.
package sonv1

import (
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
