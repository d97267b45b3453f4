(* Reads the questions of src/question.rs, one a line, and prints the model's answer to each in the
   words of src/answer.rs. *)

open Model

let word () = Scanf.scanf " %s" Fun.id
let nat () = int_of_string (word ())
let flag () = bool_of_string (word ())

let rec positive bits =
  let rest = Int64.shift_right_logical bits 1 in
  if rest = 0L then XH else if Int64.logand bits 1L = 0L then XO (positive rest) else XI (positive rest)

(* A number past 64 bits must not pass for one that the Rust can hold. *)
let rec to_bits room = function
  | _ when room = 0 -> failwith "a number of the model is too wide"
  | XH -> 1L
  | XO p -> Int64.shift_left (to_bits (room - 1) p) 1
  | XI p -> Int64.succ (Int64.shift_left (to_bits (room - 1) p) 1)

let unsigned () = match Int64.of_string ("0u" ^ word ()) with 0L -> N0 | bits -> Npos (positive bits)

let of_int64 = function
  | 0L -> Z0
  | v -> if v > 0L then Zpos (positive v) else Zneg (positive (Int64.neg v))

let signed () = of_int64 (Int64.of_string (word ()))

let list item =
  let rec items n read = if n = 0 then Stdlib.List.rev read else items (n - 1) (item () :: read) in
  items (nat ()) []

let option item = match list item with [] -> None | x :: _ -> Some x
let unknown what = failwith ("unknown word: " ^ what)

(* OCaml evaluates arguments in no fixed order, so a constructor reads its own through these. *)
let two a b () = let x = a () in (x, b ())
let three a b c () = let x, y = two a b () in (x, y, c ())

(* An operation of 32 bits has the name of its wide twin, and then `32` or `To32`. *)
let with_width named = function
  | "Extend32" as name -> (W64, named name)
  | name ->
      let less suffix = named (Filename.chop_suffix name suffix) in
      if Filename.check_suffix name "To32" then (W32, less "To32")
      else if Filename.check_suffix name "32" then (W32, less "32")
      else (W64, named name)

let relation = function
  | "Eq" -> Equal | "Ne" -> Unequal | "Lt" -> Less | "Ge" -> AtLeast | "Gt" -> Greater | "Le" -> AtMost
  | "LtU" -> Below | "GeU" -> NotBelow | "GtU" -> Above | "LeU" -> NotAbove
  | other -> unknown other

let integer = with_width (function
  | "Add" -> Add | "Sub" -> Sub | "Mul" -> Mul | "Div" -> Div | "Rem" -> Rem | "Shl" -> Shl
  | "Shr" -> Shr | "Ushr" -> Ushr | "And" -> And | "Xor" -> Xor | "Or" -> Or
  | "DivU" -> DivU | "RemU" -> RemU | "Rotl" -> Rotl | "Rotr" -> Rotr
  | "Clz" -> Clz | "Ctz" -> Ctz | "Popcnt" -> Popcnt
  | "Extend8" -> Extend8 | "Extend16" -> Extend16 | "Extend32" -> Extend32
  | "MulWide" -> MulWide | "MulWideU" -> MulWideU
  | other -> Test (relation other))

let test () = with_width relation (word ())

(* The model leaves the meaning of floats open. A double has over twice the digits of an f32, so rounding
   these operations twice gives what rounding them once would. *)
let float meaning =
  let bits = function Zpos p -> to_bits 64 p | _ -> 0L in
  (W32, Float (fun a b -> of_int64 (meaning (bits a) (bits b))))

let value bits = Int32.float_of_bits (Int64.to_int32 bits)
let rounded x = if x <> x then 0x7fc00000L else Int64.of_int32 (Int32.bits_of_float x)
let arithmetic f = float (fun a b -> rounded (f (value a) (value b)))
let comparison holds = float (fun a b -> if holds (value a) (value b) then 1L else 0L)

let truncation least most = float (fun a _ ->
  let x = value a in
  if x <> x then 0L else Int64.of_float (Stdlib.max least (Stdlib.min most x)))

let binary () =
  match word () with
  | "FAdd" -> arithmetic (+.) | "FSub" -> arithmetic (-.) | "FMul" -> arithmetic ( *. )
  | "FDiv" -> arithmetic (/.) | "FSqrt" -> arithmetic (fun a _ -> Stdlib.sqrt a)
  | "FEq" -> comparison (=) | "FLt" -> comparison (<) | "FLe" -> comparison (<=)
  | "FFromI32" -> float (fun a _ -> rounded (Int32.to_float (Int64.to_int32 a)))
  | "FFromU32" -> float (fun a _ -> rounded (Int64.to_float a))
  | "FToI32" -> truncation (-2147483648.) 2147483647.
  | "FToU32" -> truncation 0. 4294967295.
  | other -> integer other

let element () =
  match word () with
  | "i64" -> I64 | "u8" -> U8 | "i8" -> I8 | "u16" -> U16 | "i16" -> I16 | "u32" -> U32 | "i32" -> I32
  | "f32" -> F32
  | other -> unknown other

let address () = let e, displacement = two element signed () in Address (e, displacement)

let unary () = match word () with "Neg" -> Neg | "Not" -> Not | "Invert" -> Invert | other -> unknown other

let instr () =
  let fields = three nat nat nat in
  match word () with
  | "Prim" -> Do (Prim (signed ()))
  | "Unary" -> Do (Unary (unary ()))
  | "Binary" -> Do (Binary (binary ()))
  | "Select" -> Do Select
  | "Load" -> Do (Load (nat ()))
  | "Store" -> Do (Store (nat ()))
  | "LoadAt" -> Do (LoadAt (nat ()))
  | "StoreAt" -> Do (StoreAt (nat ()))
  | "Pop" -> Do Pop
  | "If" -> Do (If (nat ()))
  | "Goto" -> Do (Goto (nat ()))
  | "Release" -> Do (Release (nat ()))
  | "Move" -> let a, b = two nat nat () in Do (Move (a, b))
  | "Compute" -> let op, (a, b, c) = two binary fields () in Do (Compute (op, a, b, c))
  | "Shifted" ->
      let (op, shift, count), (a, b, c) = two (three binary binary signed) fields () in
      Do (Shifted (op, shift, count, a, b, c))
  | "MulAdd" -> let op, (a, b, c) = two binary fields () in Do (MulAdd (op, a, b, c))
  | "Choose" -> let a, b, c = fields () in Do (Choose (a, b, c))
  | "Get" -> let a, b, c = fields () in Do (Get (Index, a, b, c))
  | "Set" -> let a, b, c = fields () in Do (Put (Index, a, b, c))
  | "Branch" -> let test, (a, b, c) = two test fields () in Do (Branch (test, a, b, c))
  | "Next" -> let a, b, c = fields () in Do (Next (a, b, c))
  | "Peek" -> let how, (a, b, c) = two address fields () in Do (Get (how, a, b, c))
  | "Poke" -> let how, (a, b, c) = two address fields () in Do (Put (how, a, b, c))
  | "CopyBytes" -> let a, b = two nat nat () in Do (Copy (a, b))
  | "FillBytes" -> Do (Fill (nat ()))
  | "Assert" -> Do (Assert (nat ()))
  | "Bound" -> let a, limit = two nat signed () in Do (Bound (a, limit))
  | "Call" -> Call (nat ())
  | "Within" -> let f, allowance = two nat nat () in Within (f, allowance)
  | "Return" -> Return
  | "Invalid" -> Invalid
  | other -> unknown other

let bank () = match word () with "Pair" -> Pair | "Word" -> Word | "Cell" -> Cell | other -> unknown other

let register () =
  let register_label, register_element, origin = three unsigned element signed () in
  let register_bank = bank () in
  let register_shape =
    match word () with
    | "Scalar" -> Scalar
    | "Constant" -> Constant (signed ())
    | "Array" -> Array (unsigned ())
    | "Table" -> Table (list signed)
    | other -> unknown other
  in
  { register_label; register_shape; register_element; origin; register_bank }

let four = two (two unsigned unsigned) (two unsigned unsigned)

let role () =
  match word () with
  | "Input" -> InputOn (nat ())
  | "Output" -> OutputOn (nat ())
  | "State" -> let x, y = two nat nat () in StateOn (x, y)
  | "Gate" -> let (from, to0), (bits, times) = four () in GateOf { from; to0; bits; times }
  | other -> unknown other

let labels () = Stdlib.List.rev (list unsigned)

let region () =
  let parent, region_label, junction = three nat unsigned nat () in
  { parent; region_label; junction }

let frame () =
  let frame_region, frame_stack = two nat labels () in
  { frame_region; frame_stack }

let procedure () =
  let context, params, results = three unsigned labels labels () in
  let stack_depth, call_depth = two nat nat () in
  let regions = list region in
  { context; params; results; stack_depth; call_depth; regions; body = list instr }

let bundle () =
  let format, bundle_name, release_number = three nat nat unsigned () in
  let inner = nat () in
  let registers = list register in
  let ports, types = two (fun () -> list (two nat role)) (fun () -> list (two nat element)) () in
  let port_type name = Stdlib.List.assoc name types in
  let entries = list nat in
  let procedures = list procedure in
  let marks = list nat in
  let listed = list (two nat frame) in
  { has_extents = format > 1; bundle_name; release_number; registers; ports; port_type; entries;
    procedures; inner; marks; listed; hints = list nat }

let port () =
  let port_name = nat () in
  let port_kind =
    match word () with
    | "Input" -> InputPort | "Output" -> OutputPort | "State" -> StatePort | "Gate" -> GatePort
    | other -> unknown other
  in
  let (source, sink), (size, uses) = four () in
  let type0 = element () in
  let port_variant =
    match word () with "Plain" -> Plain | "Entry" -> Entry | "MaxLen" -> MaxLen | other -> unknown other
  in
  { port_name; port_kind; source; sink; size; uses; type0; port_variant }

let policy () =
  let interface = list port in
  let timing_level = option unsigned in
  let ending_level = option unsigned in
  let wanted_name = option nat in
  let memory_limit, min_release = two unsigned unsigned () in
  { interface; timing_level; ending_level; memory_limit; wanted_name; min_release }

let print_unsigned n = Printf.printf " %Lu" (match n with N0 -> 0L | Npos p -> to_bits 64 p)

let print_signed = function
  | Z0 -> print_string " 0"
  | Zpos p -> Printf.printf " %Lu" (to_bits 64 p)
  | Zneg p -> Printf.printf " -%Lu" (to_bits 64 p)

let rec cause = function
  | At (pc, why) -> Printf.sprintf "%s at %d" (cause why) pc
  | Malformed -> "malformed"
  | StoreFlow -> "store-flow" | GuardFlow -> "guard-flow" | CallContext -> "call-context"
  | ArgumentFlow -> "argument-flow" | ResultFlow -> "result-flow" | ReleaseFlow -> "release-flow"
  | ReleaseContext -> "release-context" | FrameFlow -> "frame-flow" | FrameHeight -> "frame-height"
  | LeavesRegion -> "leaves-region" | ReturnInRegion -> "return-in-region"
  | ResultCount -> "result-count" | RegionLabel -> "region-label" | BadRegion -> "bad-region"
  | NoFrame -> "no-frame" | StrayFrame -> "stray-frame" | FallsOffEnd -> "falls-off-end"
  | StackUnderflow -> "stack-underflow" | StackOverflow -> "stack-overflow"
  | WrongDepth -> "wrong-depth" | MainSignature -> "main-signature"
  | BadInstruction -> "bad-instruction" | BadRegister -> "bad-register" | NotScalar -> "not-scalar"
  | NotArray -> "not-array" | ReadOnly -> "read-only" | BadCallee -> "bad-callee"
  | BadGate -> "bad-gate" | TooMuchWork -> "too-much-work" | WrongName -> "wrong-name"
  | Rollback -> "rollback" | TooMuchMemory -> "too-much-memory" | UnknownPort -> "unknown-port"
  | MissingOutput -> "missing-output" | WrongKind -> "wrong-kind" | WrongLength -> "wrong-length"
  | WrongType -> "wrong-type" | TooManyBits -> "too-many-bits" | TooManyTimes -> "too-many-times"
  | FlowToOutput -> "policy-flow/output" | FlowToGateFrom -> "policy-flow/from"
  | FlowToGateTo -> "policy-flow/to" | FlowToTiming -> "policy-flow/timing"
  | FlowToEnding -> "policy-flow/ending" | InnerMain -> "inner-main" | InnerFlow -> "inner-flow"
  | InsideBlock -> "inside-block" | WrongCall -> "wrong-call" | InnerCallee -> "inner-callee"
  | WithinSignature -> "within-signature" | NotAnEntry -> "not-an-entry"

let trap = function
  | DivisionByZero -> "DivisionByZero" | IndexOutOfRange -> "IndexOutOfRange"
  | GateExhausted -> "GateExhausted" | OutOfFuel -> "OutOfFuel" | Fault -> "Fault"
  | AssertionFailed -> "AssertionFailed"

let print_report report =
  print_string "; timing";
  print_unsigned report.timing;
  print_string "; ending";
  print_unsigned report.ending_label;
  print_string "; cells";
  print_unsigned report.cells;
  report.points |> Stdlib.List.iter (fun { before; _ } ->
    Printf.printf "; in %d:" before.frame_region;
    Stdlib.List.iter print_unsigned (Stdlib.List.rev before.frame_stack))

(* Follows a run to its end, and tells how each block ends on the way. *)
let rec print_blocks b s =
  match step b s with
  | Inr _ -> ()
  | Inl next ->
      (match s.running, next.running with
       | Some { site; _ }, None ->
           let how = match execute b s with Inr (Trapped why) -> trap why | _ -> "Finished" in
           Printf.printf "; block %d: %s at %d with %d, then %d with %d, flag" site how s.pc s.fuel next.pc next.fuel;
           print_signed (Stdlib.List.hd next.data_of.stack);
           Printf.printf " on %d" (Stdlib.List.length next.data_of.stack - 1)
       | _ -> ());
      print_blocks b next

let print_outputs b y s =
  Stdlib.List.filter is_output y.interface |> Stdlib.List.iter (fun { port_name; _ } ->
    Printf.printf "; output %d:" port_name;
    Stdlib.List.iter print_signed (Option.get (output b s port_name)))

let inputs () =
  let values = list (two nat (fun () -> list signed)) in
  fun name -> Stdlib.List.assoc_opt name values

let print_run b y fuel given =
  let first = start b fuel { given; kept = zeroed } in
  if b.inner > 0 then print_blocks b first;
  let ending, last = run b (2 * fuel + 1) first in
  Printf.printf "; fuel %d" (fuel - fuel_left b last);
  match Option.get ending with
  | Trapped why -> Printf.printf "; %s at %d" (trap why) last.pc
  | Finished -> print_outputs b y last

(* The steps in which a run starts this many instructions. To find that no fuel is left is a step of the
   model, but the Rust never pauses before it. *)
let rec steps_for b instructions s =
  if instructions = 0 && s.fuel > 0 then 0
  else match step b s with
    | Inr _ -> 1
    | Inl next -> 1 + steps_for b (if s.fuel > 0 then instructions - 1 else instructions) next

(* A request has its instructions where the model wants steps, which depend on the device. *)
let request bundles fuel () =
  let changed =
    match word () with
    | "Keep" -> Keep | "Restart" -> Restart | "Install" -> Install (Stdlib.List.nth bundles (nat ()))
    | other -> unknown other
  in
  let refilled = list nat in
  let called = option nat in
  let clock, instructions, offered = three unsigned (fun () -> option nat) inputs () in
  let saved = list nat in
  let saves name = Stdlib.List.mem name saved in
  ({ changed; refilled; called; clock; fuel_given = fuel; power = 2 * fuel + 1; offered; saves }, instructions)

(* A device's memories are functions that would go back through every earlier run. *)
let remember f =
  let known = Hashtbl.create 16 in
  fun key ->
    if not (Hashtbl.mem known key) then Hashtbl.add known key (f key);
    Hashtbl.find known key

let tabulate device =
  let registers memory = remember (fun x -> remember (memory x)) in
  { device with
    resident = Option.map registers device.resident;
    stored = remember device.stored;
    ledger = remember device.ledger }

let print_call y budget_of device (whole, instructions) =
  let ready = prepare device whole in
  let b = ready.program in
  let steps count = steps_for b count (start b whole.fuel_given (setup_of y ready whole)) in
  let request = match instructions with Some count -> { whole with power = steps count } | None -> whole in
  let { outcome_of; last_state = last; after; _ } = serve y budget_of device request in
  print_string (if Option.is_none ready.resident then "; fresh" else "; resident");
  (match outcome_of with
   | Cut -> print_string "; Cut"
   | Spent -> Printf.printf "; BudgetSpent at %d" last.pc
   | Ended (Trapped why) -> Printf.printf "; %s at %d" (trap why) last.pc
   | Ended Finished -> print_string "; Finished"; print_outputs b y last);
  if outcome_of <> Cut then Printf.printf "; fuel %d" (whole.fuel_given - fuel_left b last);
  let after = tabulate after in
  Stdlib.List.filter (fun e -> budget_of e <> None) y.interface |> Stdlib.List.iter (fun e ->
    let { used; opened } = after.ledger e in
    print_string "; row";
    Stdlib.List.iter print_unsigned [used; opened]);
  after

let print_history b y budgets requests =
  let budget_of { port_name; _ } = Stdlib.List.assoc_opt port_name budgets in
  let ledger _ = { used = N0; opened = N0 } in
  let device = { program = b; resident = None; stored = (fun _ -> []); ledger } in
  ignore (Stdlib.List.fold_left (print_call y budget_of) device requests)

let budget () = let amount, period, aligned = three unsigned unsigned flag () in { amount; period; aligned }

let word_for = function Ok _ -> "accepted" | Refused why -> cause why

let () =
  while word () = "Question" do
    let b, y, fuel = three bundle policy nat () in
    let runs = list inputs in
    let updates = list bundle in
    let budgets = list (two nat budget) in
    let requests = list (request (b :: updates) fuel) in
    let verdict = verify b y in
    print_string (word_for verdict);
    (match check b with Ok report when well_formed b -> print_report report | _ -> ());
    (match verdict with
     | Refused _ -> ()
     | Ok _ ->
         Stdlib.List.iter (print_run b y fuel) runs;
         Stdlib.List.iter (fun update -> Printf.printf "; update %s" (word_for (verify update y))) updates;
         print_history b y budgets requests);
    print_char '\n'
  done
