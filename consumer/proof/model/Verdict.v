(** Why a bundle is refused, as in consumer/messages/src/rejection.rs and violation.rs. *)

Inductive cause :=
| Malformed
| StoreFlow | GuardFlow | CallContext | ArgumentFlow | ResultFlow | ReleaseFlow | ReleaseContext
| FrameFlow | FrameHeight | LeavesRegion | ReturnInRegion | ResultCount | RegionLabel | BadRegion
| NoFrame | StrayFrame | FallsOffEnd | StackUnderflow | StackOverflow | WrongDepth | MainSignature
| BadInstruction | BadRegister | NotScalar | NotArray | ReadOnly | BadCallee | BadGate | TooMuchWork
| InnerMain | InnerFlow | InsideBlock | WrongCall | InnerCallee | WithinSignature
| WrongName | Rollback | TooMuchMemory | UnknownPort | MissingOutput | WrongKind | WrongLength
| WrongType | TooManyBits | TooManyTimes | FlowToOutput | FlowToGateFrom | FlowToGateTo | FlowToTiming
| FlowToEnding | NotAnEntry
| At (pc : nat) (why : cause).

Inductive checked (X : Type) := Ok (x : X) | Refused (why : cause).
Arguments Ok {X}.
Arguments Refused {X}.

Definition bind {X Y} (m : checked X) (k : X -> checked Y) : checked Y :=
  match m with Ok x => k x | Refused why => Refused why end.

Notation "'let?' x := m 'in' k" := (bind m (fun x => k))
  (at level 200, x pattern, m at level 100, k at level 200).
Notation "m ;; k" := (bind m (fun _ : unit => k)) (at level 100, k at level 200, right associativity).

Definition require (premise : bool) (why : cause) : checked unit :=
  if premise then Ok tt else Refused why.

Definition located {X} (pc : nat) (m : checked X) : checked X :=
  match m with Ok x => Ok x | Refused why => Refused (At pc why) end.
