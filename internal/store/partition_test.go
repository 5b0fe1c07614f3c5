package store

import (
	"math/bits"
	"reflect"
	"testing"
)

func TestPartitionsKeepToTheirCacheLines(t *testing.T) {
	if bits.UintSize != 64 {
		t.Skip("the layout is for 64 bits")
	}
	layout := reflect.TypeFor[partition]()
	if index, _ := layout.FieldByName("index"); index.Offset != cacheLine || layout.Size()%cacheLine != 0 {
		t.Errorf("a partition has %d bytes, %d of them before index: pad both to whole cache lines", layout.Size(), index.Offset)
	}
}
