package source

import (
	"iter"
	"slices"
	"strings"

	"sond/internal/agent/counterfile"
)

// An object's name has parts, from the widest to the narrowest:
//
//	3GPP    ManagedElement=1,EUtranCell=north
//	Nokia   MRBTS-1/LNBTS-1/LNCEL-7
//	Huawei  Site/Cell:Cell Name=north, eNodeB ID=7
const partSeparators = ",/;"

// notFound is the place of what a name does not have.
const notFound = -1

// findLast returns where the last whole mention of some text ends in a name. It must follow one of the leads.
func findLast(name, text, leads string) int {
	for limit := len(name); text != ""; {
		start := strings.LastIndex(name[:limit], text)
		if start < 0 {
			break
		}
		end := start + len(text)
		before := strings.TrimRight(name[:start], " ")
		after := strings.TrimLeft(name[end:], " ")
		begins := before == "" || strings.Contains(leads, before[len(before)-1:])
		if begins && (after == "" || strings.Contains(partSeparators, after[:1])) {
			return end
		}
		limit = end - 1
	}
	return notFound
}

// findParts returns where some whole parts end in a name.
func findParts(name, parts string) int {
	// A colon leads to Huawei's first key, but joins the numbers of an MRS file's object.
	if strings.Contains(parts, "=") {
		return findLast(name, parts, partSeparators+":")
	}
	return findLast(name, parts, partSeparators)
}

// find returns where the owner's name, or one of its objects, ends in an object's name.
func (o *owner) find(name string) int {
	if o.objects == nil {
		return findLast(name, o.cell, "=/")
	}
	end := notFound
	for _, own := range o.objects {
		end = max(end, findParts(name, own))
	}
	return end
}

func (o *owner) place(r counterfile.Record) int {
	if o.series == nil || !o.hasElement(r.Element) {
		return notFound
	}
	return o.find(r.Object)
}

// ownersOf gives a record's owners, and whether each is named in the middle of its object. Of two cells that
// an object names, it is the narrower one's: that of "Station=north,Cell=south" is south.
func ownersOf(r counterfile.Record, owners []*owner) iter.Seq2[*owner, bool] {
	return func(yield func(*owner, bool) bool) {
		var cell *owner
		cellEnd := notFound
		for _, o := range owners {
			switch end := o.place(r); {
			case end == notFound:
			case o.cell == "": // the site, whose object may also be a cell's
				if !yield(o, end < len(r.Object)) {
					return
				}
			case end > cellEnd:
				cell, cellEnd = o, end
			}
		}
		if cell != nil {
			yield(cell, cellEnd < len(r.Object))
		}
	}
}

func (o *owner) hasElement(name string) bool {
	return o.element == "" || findParts(name, o.element) == len(name)
}

// overlaps says whether a record could be as much the one's as the other's.
func (o *owner) overlaps(other *owner) bool {
	return o.series != nil && other.series != nil && (o.hasElement(other.element) || other.hasElement(o.element)) &&
		(slices.ContainsFunc(o.objects, other.isAtEndOf) || slices.ContainsFunc(other.objects, o.isAtEndOf))
}

func (o *owner) isAtEndOf(name string) bool { return o.find(name) == len(name) }
