package counterfile

import (
	"errors"
	"io"
	"strconv"
	"strings"

	"sond/internal/field"
)

// itemOverhead is about what a name or value costs in memory beside its text.
const itemOverhead = 48

// A parser holds what the XML formats share: counters' names, and the record that is being read.
type parser struct {
	*scanner
	take   func(Record) error
	record Record

	names                 map[int]string // by position
	nameBytes, valueBytes int
}

func parseXML(s *scanner, take func(Record) error) error {
	p := &parser{scanner: s, take: take, names: map[int]string{}}
	found := false
	err := s.children(func(root element) error {
		found = true
		p.record = Record{}
		switch root.name() {
		case "measCollecFile", "measDataFile":
			return p.measFile()
		case "bulkPmMrDataFile":
			return p.mrsFile()
		case "PmFile":
			return p.pmFile()
		case "mdc":
			return p.mdcFile()
		case "OMeS":
			return p.omesFile()
		}
		return otherRoot(root.name())
	})
	switch {
	case !errors.Is(err, io.EOF):
		return err
	case !found:
		return ErrCutShort // before its root
	}
	return nil
}

func (p *parser) forgetNames() {
	clear(p.names)
	p.nameBytes = 0
}

func (p *parser) addName(position int, name string) error {
	if _, taken := p.names[position]; taken {
		return p.errorf("two counters have position %d", position)
	}
	p.names[position] = name
	return p.spend(&p.nameBytes, name)
}

func (p *parser) spend(used *int, text string) error {
	*used += len(text) + itemOverhead
	if *used > MaxRecordBytes {
		return p.errorf("%w", errLargeRecord)
	}
	return nil
}

// positioned reads an element such as <r p="3">7</r>.
func (p *parser) positioned(e element, attribute string) (position int, text string, err error) {
	position, err = strconv.Atoi(e.attribute(attribute))
	if err != nil {
		return 0, "", p.errorf("the %s of <%s> is %s, not a whole number",
			attribute, e.name(), field.Quote(e.attribute(attribute)))
	}
	text, err = p.content()
	return position, text, err
}

func (p *parser) positionedName(e element, attribute string) error {
	position, name, err := p.positioned(e, attribute)
	if err != nil {
		return err
	}
	return p.addName(position, name)
}

func (p *parser) positionedValue(e element, attribute string) error {
	position, text, err := p.positioned(e, attribute)
	if err != nil {
		return err
	}
	return p.addValueAt(position, text)
}

// nameList reads an element whose text is counters' names, with spaces between.
func (p *parser) nameList() error {
	list, err := p.content()
	if err != nil {
		return err
	}
	for name := range strings.FieldsSeq(list) {
		if err := p.addName(len(p.names)+1, name); err != nil {
			return err
		}
	}
	return nil
}

// valueList reads an element whose text is a value for each counter, or is blank.
func (p *parser) valueList() error {
	list, err := p.content()
	if err != nil {
		return err
	}
	values := strings.Fields(list)
	if err := p.checkValueCount(len(values)); err != nil {
		return err
	}
	for i, text := range values {
		if err := p.addValueAt(i+1, text); err != nil {
			return err
		}
	}
	return nil
}

// checkValueCount is for values that go by their order, where one that is left out would shift the rest.
func (p *parser) checkValueCount(n int) error {
	if n > 0 && n != len(p.names) {
		return p.errorf("object %s has %d values for %d counters", field.Quote(p.record.Object), n, len(p.names))
	}
	return nil
}

func (p *parser) addValueAt(position int, text string) error {
	name, known := p.names[position]
	if !known {
		return p.errorf("a value has position %d, and no counter has", position)
	}
	return p.addValue(name, text)
}

func (p *parser) addValue(counter, text string) error {
	if isAbsent(text) {
		return nil
	}
	p.record.Values = append(p.record.Values, Value{counter, text})
	return p.spend(&p.valueBytes, text)
}

// isAbsent is true also of a histogram none of whose bins has a value.
func isAbsent(text string) bool {
	for bin := range strings.SplitSeq(text, ",") {
		bin = strings.TrimSpace(bin)
		if bin != "" && !strings.EqualFold(bin, "NIL") {
			return false
		}
	}
	return true
}

// object reads one object's element, whose children visit takes, and gives its record.
func (p *parser) object(name string, visit func(element) error) error {
	if err := p.beginObject(name); err != nil {
		return err
	}
	if err := p.children(visit); err != nil {
		return err
	}
	return p.take(p.record)
}

func (p *parser) beginObject(name string) error {
	if p.record.End.IsZero() {
		return p.errorf("values come before their period's end time")
	}
	p.record.Object = name
	p.record.Suspect = false
	p.record.Values = p.record.Values[:0]
	p.valueBytes = 0
	return nil
}
