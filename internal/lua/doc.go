// Package lua runs Lua 5.1 as Redis 7.2 embeds it. It knows nothing of Redis's commands.
//
// The machine is gopher-lua's, used through its public interface. It moves values, does arithmetic, branches and
// calls. The parts of that library which get Lua wrong, or cannot be bounded, are not used:
//
//   - Its compiler. Package syntax parses, and the generator here writes the machine's instructions.
//   - Its open upvalues, which an error closes too early. A closure copies the variables that it uses, and a variable
//     that can still change lives in a box, which is what gets copied.
//   - Its tables. To the machine a Table is a foreign value. One metatable, set for every type, brings each operation
//     that the machine cannot finish alone to operators.go, with Lua's coercions, metamethods and messages.
//   - Its libraries and coroutines.
//
// An error in a script is a panic that unwinds to the nearest protected call.
package lua
