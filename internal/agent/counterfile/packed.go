package counterfile

import (
	"strconv"
	"strings"
)

// maxPackedBins bounds the memory that one packed list can ask for.
const maxPackedBins = 10_000

// Unpack reads a list as Ericsson packs some: the number of pairs, and then a bin's index and its value
// for each bin that is not empty. It returns the bins up to the last of those, or false if the text
// is not of that form. A plain list can be of that form by chance, and a file does not say which it holds.
func Unpack(text string) (bins []string, ok bool) {
	items := strings.Split(text, ",")
	pairs, err := strconv.Atoi(strings.TrimSpace(items[0]))
	if err != nil || len(items)%2 == 0 || pairs != len(items)/2 {
		return nil, false
	}
	given := map[int]bool{}
	for i := 1; i < len(items); i += 2 {
		index, err := strconv.Atoi(strings.TrimSpace(items[i]))
		if err != nil || index < 0 || index >= maxPackedBins || given[index] {
			return nil, false
		}
		given[index] = true
		for len(bins) <= index {
			bins = append(bins, "0")
		}
		bins[index] = items[i+1]
	}
	return bins, true
}
