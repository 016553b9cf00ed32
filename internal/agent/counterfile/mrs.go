package counterfile

import (
	"cmp"

	"sond/internal/field"
)

// mrsFile reads the statistics of LTE phones' measurement reports, which have one period for the whole file.
// Huawei keys a base station and its objects by id, and ZTE by MR.eNBId and MR.objectId.
func (p *parser) mrsFile() error {
	return p.children(func(e element) error {
		switch e.name() {
		case "fileHeader":
			return p.mrsHeader(e)
		case "eNB":
			p.record.Element = cmp.Or(e.attribute("id"), e.attribute("MR.eNBId"))
			return p.children(p.inENB)
		}
		return nil
	})
}

func (p *parser) mrsHeader(e element) error {
	start, startZoneless, err := parseTime(e.attribute("startTime"))
	if err != nil {
		return p.errorf("startTime: %w", err)
	}
	end, zoneless, err := parseTime(e.attribute("endTime"))
	switch {
	case err != nil:
		return p.errorf("endTime: %w", err)
	case zoneless != startZoneless:
		return p.errorf("only one of startTime and endTime has a zone")
	case !start.Before(end):
		return p.errorf("the endTime is not after the startTime")
	}
	p.record.Start = start.UTC()
	p.record.End = end.UTC()
	p.record.Zoneless = zoneless
	return nil
}

func (p *parser) inENB(e element) error {
	if e.name() != "measurement" {
		return nil
	}
	if e.attribute("mrName") == "" {
		return p.errorf("a measurement has no mrName, as in MRO and MRE files, " +
			"which hold single phones' reports; only MRS files are read")
	}
	p.forgetNames()
	return p.children(p.inMeasurement)
}

func (p *parser) inMeasurement(e element) error {
	switch e.name() {
	case "smr":
		return p.nameList()
	case "object":
		return p.mrsObject(cmp.Or(e.attribute("id"), e.attribute("MR.objectId")))
	}
	return nil
}

func (p *parser) mrsObject(id string) error {
	if id == "" {
		return p.errorf("an object has no id or MR.objectId")
	}
	lists := 0
	return p.object(id, func(e element) error {
		if e.name() != "v" {
			return nil
		}
		lists++
		if lists > 1 {
			return p.errorf("object %s has more than one <v>", field.Quote(id))
		}
		return p.valueList()
	})
}
