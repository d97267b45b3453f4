(** The policy and admission, as in consumer/core/src/admit.rs, and the whole of [verify]. *)

From Stanch Require Export Check WellFormed.

Inductive kind := InputPort | OutputPort | StatePort | GatePort.

(** An input may be an entry. A policy's state may have [max_len], and its [size] is then a bound. *)
Inductive variant := Plain | Entry | MaxLen.

(** For a gate, [source] is its [to], [sink] its [from] and [size] its [bits]. In a policy the
    labels are the owner's levels, embedded so that their order is [⊆]. *)
Record port := Port {
  port_name : name;
  port_kind : kind;
  source : label;
  sink : label;
  size : N;
  uses : N;
  type : element;
  port_variant : variant }.

Record policy := Policy {
  interface : list port;
  timing_level : option label;
  ending_level : option label;
  memory_limit : N;  (* in bytes *)
  wanted_name : option name;
  min_release : N }.

(** Whoever sees [timing] sees [ending] too. *)
Definition reaches (setting : option label) (level : label) : bool :=
  match setting with Some t => flows t level | None => false end.
Definition sees_timing (Y : policy) (level : label) : bool := reaches (timing_level Y) level.
Definition sees_ending (Y : policy) (level : label) : bool :=
  sees_timing Y level || reaches (ending_level Y) level.

Definition is_input (e : port) := match port_kind e with InputPort | StatePort => true | _ => false end.
Definition is_output (e : port) := match port_kind e with OutputPort | StatePort => true | _ => false end.
Definition is_gate (e : port) := match port_kind e with GatePort => true | _ => false end.
Definition is_state (e : port) := match port_kind e with StatePort => true | _ => false end.
Definition names_entry (e : port) := match port_variant e with Entry => true | _ => false end.
Definition has_max_len (e : port) := match port_variant e with MaxLen => true | _ => false end.

Definition port_of (B : bundle) (p : name * role) : port :=
  let typed := port_type B (fst p) in
  let variant := if is_entry B (fst p) then Entry else Plain in
  match snd p with
  | InputOn x => Port (fst p) InputPort (Gamma B x) empty (length_of B x) 0 typed variant
  | OutputOn y => Port (fst p) OutputPort empty (Gamma B y) (length_of B y) 0 typed variant
  | StateOn x y => Port (fst p) StatePort (Gamma B x) (Gamma B y) (length_of B x) 0 typed variant
  | GateOf G => Port (fst p) GatePort (to G) (from G) (bits G) (times G) I64 variant
  end.

Definition fits (p e : port) : checked unit :=
  match port_kind p, port_kind e with
  | GatePort, GatePort =>
      require (size p <=? size e)%N TooManyBits;; require (uses p <=? uses e)%N TooManyTimes
  | InputPort, InputPort | OutputPort, OutputPort | StatePort, StatePort =>
      let wanted := N.max 1 (size e) in
      require (implb (names_entry p) (names_entry e)) NotAnEntry;;
      require (same_element (type p) (type e)) WrongType;;
      require (if has_max_len e then size p <=? wanted else size p =? wanted)%N WrongLength
  | _, _ => Refused WrongKind
  end.

(** Each port of the bundle beside the policy's. Both lists are sorted, so one walk matches them. *)
Fixpoint pair_up (ps es : list port) {struct es} : checked (list (port * port)) :=
  match es with
  | [] => require (is_nil ps) UnknownPort;; Ok []
  | e :: es =>
      match ps, option_map (fun p => port_name p =? port_name e) (hd_error ps) with
      | p :: ps, Some true => fits p e;; let? pairs := pair_up ps es in Ok ((p, e) :: pairs)
      | _, _ => let? pairs := pair_up ps es in require (negb (is_output e)) MissingOutput;; Ok pairs
      end
  end.

(** Hunt and Sands' subsumption, for one sink with the label [k] and the level [level]. *)
Definition subsumes (pairs : list (port * port)) (k level : label) : bool :=
  let allowed '(p, e) := implb ((is_input p || is_gate p) && flows (source p) k) (flows (source e) level) in
  forallb allowed pairs.

Fixpoint sinks (pairs rest : list (port * port)) : checked unit :=
  match rest with
  | [] => Ok tt
  | (p, e) :: rest =>
      require (implb (is_output p) (subsumes pairs (sink p) (sink e))) FlowToOutput;;
      require (implb (is_gate p) (subsumes pairs (sink p) (sink e))) FlowToGateFrom;;
      require (implb (is_gate p) (subsumes pairs (source p) (source e))) FlowToGateTo;;
      sinks pairs rest
  end.

Definition admission (B : bundle) (R : report) (Y : policy) : checked unit :=
  require (match wanted_name Y with Some n => bundle_name B =? n | None => true end) WrongName;;
  require (min_release Y <=? release_number B)%N Rollback;;
  require (8 * cells R <=? memory_limit Y)%N TooMuchMemory;;
  let? pairs := pair_up (map (port_of B) (ports B)) (interface Y) in
  sinks pairs pairs;;
  require (match timing_level Y with Some t => subsumes pairs (timing R) t | None => true end) FlowToTiming;;
  require (match ending_level Y with Some t => subsumes pairs (ending_label R) t | None => true end) FlowToEnding.

(** As in a bundle, an entry is a scalar input of type [I64]. *)
Definition good_port (e : port) : bool :=
  implb (names_entry e) (negb (is_output e || is_gate e) && (size e =? 0)%N && same_element (type e) I64).

Definition verify (B : bundle) (Y : policy) : checked report :=
  require (ascending (map port_name (interface Y))) Malformed;;
  require (forallb good_port (interface Y)) Malformed;;
  require (well_formed B) Malformed;;
  let? R := check B in
  admission B R Y;;
  Ok R.
