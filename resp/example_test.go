package resp_test

import (
	"fmt"
	"strings"

	"github.com/godwitdb/godwit/resp"
)

func ExampleReader() {
	r := resp.NewReader(strings.NewReader("*2\r\n$3\r\nGET\r\n$1\r\nk\r\nSET k \"two words\"\r\n*x\r\n"))
	for {
		args, err := r.ReadCommand()
		if err != nil {
			fmt.Println(err)
			return
		}
		fmt.Printf("%q\n", args)
	}
	// Output:
	// ["GET" "k"]
	// ["SET" "k" "two words"]
	// Protocol error: invalid multibulk length
}

func ExampleWriter() {
	for _, version := range []int{2, 3} {
		var w resp.Writer
		w.SetProtocol(version)
		w.Map(1)
		w.BulkString("score")
		w.Double(1.5)
		fmt.Printf("%q\n", w.Bytes())
	}
	// Output:
	// "*2\r\n$5\r\nscore\r\n$3\r\n1.5\r\n"
	// "%1\r\n$5\r\nscore\r\n,1.5\r\n"
}

func ExampleReplyReader() {
	r := resp.NewReplyReader(strings.NewReader("*3\r\n$1\r\na\r\n:7\r\n$-1\r\n"))
	reply, err := r.ReadReply()
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(reply, reply.Elems[1].Int)
	// Output: ["a" 7 nil] 7
}
