package survey

import (
	"bytes"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"sond/internal/textfile"
	"sond/internal/textfile/table"
)

// Open reads a survey's table from a file of text, or from a workbook's likeliest sheet.
func Open(path string) (*table.Table, error) { return OpenSheet(path, "") }

// OpenSheet is Open with a choice of sheet.
func OpenSheet(path, sheet string) (*table.Table, error) {
	raw, err := textfile.ReadRaw(path, table.MaxBytes)
	if err != nil {
		return nil, err
	}
	return parse(path, raw, sheet)
}

func parse(name string, raw []byte, sheet string) (*table.Table, error) {
	if kind := toolLog(name, raw); kind != "" {
		return nil, fmt.Errorf("%s is %s, which sond does not read; export it as a table, "+
			"with the time and each cell's identity, channel and level", name, kind)
	}
	t, err := table.Parse(name, raw, table.Options{Sheet: sheet, IsColumn: isUsualName, IsValue: isLevel})
	if err != nil {
		return nil, err
	}
	if sheet != "" && t.Sheet == "" {
		return nil, fmt.Errorf("%s is text, and has no sheets", name)
	}
	for range t.Skim() {
		return t, nil
	}
	return nil, fmt.Errorf("%s has a header, but no rows under it", t.Name)
}

// toolLog names the files in which survey tools keep their own records.
func toolLog(name string, raw []byte) string {
	head, _ := textfile.Decode(raw[:min(len(raw), 4096)])
	hasLine := func(start string) bool {
		return bytes.HasPrefix(head, []byte(start)) || bytes.Contains(head, []byte("\n"+start))
	}
	extension := strings.ToLower(filepath.Ext(name))
	switch {
	case hasLine("#START,") && slices.ContainsFunc([]string{"#PRODUCT,", "#FF,", "CELLMEAS,"}, hasLine),
		extension == ".nmfs":
		return "a Nemo log"
	case extension == ".trp":
		return "a TEMS log"
	case bytes.HasPrefix(raw, []byte("SQLite format 3\x00")):
		return "a database, such as Network Survey's GeoPackage"
	case bytes.Contains(head, []byte("<kml")), extension == ".kmz":
		return "a KML map"
	default:
		return ""
	}
}
