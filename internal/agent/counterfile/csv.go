package counterfile

import (
	"encoding/csv"
	"io"
	"regexp"
	"strings"
	"time"
)

// A CSV writes records as rows of end_time, object, counter and value.
type CSV struct{ rows *csv.Writer }

// NewCSV writes the header.
func NewCSV(w io.Writer) *CSV {
	c := &CSV{csv.NewWriter(w)}
	_ = c.rows.Write([]string{"end_time", "object", "counter", "value"}) // Flush returns any error
	return c
}

// Write writes a row for each value.
func (c *CSV) Write(r Record) error {
	end := r.End.Format(time.RFC3339Nano)
	object := asText(r.Object)
	for _, v := range r.Values {
		if err := c.rows.Write([]string{end, object, asText(v.Counter), asText(v.Text)}); err != nil {
			return err
		}
	}
	return nil
}

// Flush writes what is buffered.
func (c *CSV) Flush() error {
	c.rows.Flush()
	return c.rows.Error()
}

var numbers = regexp.MustCompile(`^([-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?(, ?|$))+$`)

// asText keeps a spreadsheet from taking a cell for a formula. Numbers stay numbers.
func asText(cell string) string {
	if cell != "" && strings.ContainsRune("=+-@", rune(cell[0])) && !numbers.MatchString(cell) {
		return "'" + cell
	}
	return cell
}
