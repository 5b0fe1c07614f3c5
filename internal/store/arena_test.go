package store

import "testing"

func TestMemoryIsGivenBack(t *testing.T) {
	const keys, kept = 20_000, 1000
	for name, remove := range map[string]func(*Tx, []byte){
		"deleted": func(tx *Tx, key []byte) { tx.Delete(key) },
		"expired": func(tx *Tx, key []byte) { tx.SetDeadline(key, tx.Now()) },
	} {
		t.Run(name, func(t *testing.T) {
			d := newDriver(1, false)
			for i := range keys {
				d.do(func(tx *Tx) {
					if key := numbered("k", i); i%999 != 0 {
						tx.Set(key, make([]byte, i%200+i%97/96*5000), NoDeadline)
					} else {
						for member := range 200 {
							tx.AddMember(key, numbered("m", member))
						}
					}
				})
			}
			full := d.Stats().Bytes
			// The keys that stay are spread over all pages, so those must be compacted.
			for _, stay := range []int{kept, 0} {
				for i := range keys {
					if stay == 0 || i%(keys/stay) != 0 {
						d.do(func(tx *Tx) {
							if key := numbered("k", i); tx.Type(key) != None {
								remove(tx, key)
							}
						})
					}
				}
				d.wall += 1e6
				d.maintainAll()
				if left, most := d.Stats().Bytes+d.Usage().Holes, 2*full*int64(stay)/keys; left > most || d.size().Keys != stay {
					t.Fatalf("%d keys hold %d of %d bytes, want %d keys in at most %d", d.size().Keys, left, full, stay, most)
				}
			}
		})
	}
}
