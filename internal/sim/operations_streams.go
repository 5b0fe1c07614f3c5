package sim

import "github.com/godwitdb/godwit/internal/sim/model"

// streamOperations give every entry the one field "f", as the model expects.
func streamOperations() []operation {
	appended := model.Effect{Takes: model.Some, Gives: "entry"}
	return []operation{
		{command: "XADD $key * f $text", weight: 10, key: appended},
		{command: "XADD $key MAXLEN 3 * f $text", weight: 1, key: appended},
		{command: "XTRIM $key MAXLEN 2", weight: 1, key: thinned},
		{command: "XGROUP CREATE $key g 0 MKSTREAM", weight: 3, key: thinned},
		{command: "XGROUP SETID $key g $", weight: 1, key: thinned},
		{command: "XGROUP DESTROY $key g", weight: 1, key: thinned},
		{command: "XGROUP DELCONSUMER $key g $name", weight: 1, key: thinned},
		{command: "XREADGROUP GROUP g $name COUNT 2 STREAMS $key >", weight: 5, key: thinned},
		{command: "XAUTOCLAIM $key g $name 0 0 COUNT 2", weight: 1, key: thinned},
	}
}
