package counterfile

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"sond/internal/field"
	"sond/internal/textfile"
)

// sniffBytes is how much of a file's start tells its kind.
const sniffBytes = 4096

// A syntax is the way in which a file of text is written.
type syntax int

const (
	tableSyntax syntax = iota
	xmlSyntax
	jsonSyntax
)

const (
	repack   = "; pack it with gzip, zip or tar"
	saveAs   = "; save it as .xlsx or CSV"
	exportAs = "; have it exported as XML"
)

// otherKinds names the files that turn up among counter files and are not read, by their first bytes.
var otherKinds = []struct{ magic, kind string }{
	{"7z\xbc\xaf\x27\x1c", "a 7-Zip archive" + repack},
	{"Rar!\x1a\x07", "a RAR archive" + repack},
	{"\xfd7zXZ\x00", "compressed with xz" + repack},
	{"\x28\xb5\x2f\xfd", "compressed with zstd" + repack},
	{"\x04\x22\x4d\x18", "compressed with LZ4" + repack},
	{"BZh", "compressed with bzip2" + repack},
	{"\x1f\x9d", "compressed with compress" + repack},
	{"\xd0\xcf\x11\xe0", "an Excel 97 workbook, or an Office file with a password" + saveAs},
	{"\x30\x80", "ASN.1, as TS 32.436 is" + exportAs},
	{"\x30\x81", "ASN.1, as TS 32.436 is" + exportAs},
	{"\x30\x82", "ASN.1, as TS 32.436 is" + exportAs},
	{"\x30\x83", "ASN.1, as TS 32.436 is" + exportAs},
	{"\x30\x84", "ASN.1, as TS 32.436 is" + exportAs},
	{"PAR1", "a Parquet file" + saveAs},
	{"Obj\x01", "an Avro file" + saveAs},
	{"SQLite format 3\x00", "an SQLite database" + saveAs},
	{"%PDF-", "a PDF document, and no counter file"},
	{"\x89PNG", "a picture, and no counter file"},
	{"\xff\xd8\xff", "a picture, and no counter file"},
	{"\xd4\xc3\xb2\xa1", "a packet capture, and no counter file"},
	{"\x0a\x0d\x0d\x0a", "a packet capture, and no counter file"},
	{"# HELP ", "Prometheus's text format; point a prometheus source at its exporter"},
	{"# TYPE ", "Prometheus's text format; point a prometheus source at its exporter"},
	{"#PRODUCT,", "a Nemo log of a walk test, and no counter file"},
}

// otherZips names the documents that are zip archives, by a member that each has.
var otherZips = map[string]string{
	"xl/workbook.bin":      "a binary workbook" + saveAs,
	"content.xml":          "an OpenDocument file" + saveAs,
	"word/document.xml":    "a Word document, and no counter file",
	"ppt/presentation.xml": "a PowerPoint document, and no counter file",
}

// otherRoots names other XML by its root.
var otherRoots = map[string]string{
	"html":                 "a web page, as a download that failed leaves",
	"Workbook":             "an Excel 2003 workbook" + saveAs,
	"bulkCmConfigDataFile": "a configuration export of TS 32.615, and has no counters",
	"raml":                 "a configuration export of Nokia's, and has no counters",
	"traceCollecFile":      "a call trace of TS 32.423, and has no counters",
}

func otherRoot(name string) error {
	if kind, known := otherRoots[name]; known {
		return fmt.Errorf("its root is %s, so it is %s", field.Quote(name), kind)
	}
	const roots = "measCollecFile, measDataFile, mdc, OMeS, bulkPmMrDataFile or PmFile"
	return fmt.Errorf("it is no counter file: its root is %s, not %s", field.Quote(name), roots)
}

var (
	// Some uploads leave lines of their own before the XML.
	xmlStart  = regexp.MustCompile(`^\s*<|<\?xml|<(\w+:)?(measCollecFile|measDataFile|bulkPmMrDataFile|PmFile)\b`)
	htmlStart = regexp.MustCompile(`(?i)^\s*<(!doctype +)?html\b`)
	jsonStart = regexp.MustCompile(`^\s*(\[\s*)?(\{|\]|$)`)
)

// sniff tells a file's syntax from its start, or else what the file is.
func sniff(start []byte) (syntax, error) {
	if isZip(start) { // only a workbook comes here
		return tableSyntax, nil
	}
	for _, other := range otherKinds {
		if bytes.HasPrefix(start, []byte(other.magic)) {
			return 0, errors.New("it is " + other.kind)
		}
	}
	text := decodeStart(start)
	switch {
	case strings.Trim(text, " \t\r\n\x00\x1a") == "" && len(start) < sniffBytes:
		return 0, errors.New("it is empty")
	case htmlStart.MatchString(text): // which is seldom well-formed
		return 0, errors.New("it is " + otherRoots["html"])
	case xmlStart.MatchString(text), strings.TrimSpace(text) == "":
		return xmlSyntax, nil
	case jsonStart.MatchString(text):
		return jsonSyntax, nil
	case strings.Contains(strings.TrimRight(text, "\x00"), "\x00"):
		return 0, errors.New("it is not text, and of no kind that is known")
	}
	return tableSyntax, nil
}

func decodeStart(start []byte) string {
	var text []byte
	decoded := textfile.NewReader(bytes.NewReader(start))
	for {
		b, err := decoded.ReadByte()
		if err != nil {
			return string(text)
		}
		text = append(text, b)
	}
}
