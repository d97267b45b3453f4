(** A run that is in a high region or a high block changes nothing low until it leaves, and there is only
    one place where it can leave: the region's junction, the return address if the region is a root, or
    the instruction after the block. *)

From Stanch Require Export Quiet.

(** A set of states, and the instruction and return addresses at which a run leaves it. The root of
    [main] has none, since a run leaves that by finishing. *)
Record zone := Zone { covers : state -> Prop; exit : option (nat * list nat) }.

Section Confinement.
  Context {B : bundle} {A : nat -> point} {T U : label} (typed : typing B A T U).
  Variable low : label -> bool.
  Hypothesis closed : downward low.
  Variables (W : nat -> Z) (d0 : data).
  Let quiet := quiet B A low W d0.

  Definition has_left (z : zone) (s : state) := running s = None /\ exit z = Some (pc s, returns s).
  Definition confined (z : zone) (s : state) := quiet s /\ (covers z s \/ has_left z s).

  Definition confines (z : zone) : Prop := forall s, quiet s -> covers z s ->
    match step B s with inl s' => confined z s' | inr e => e = Finished -> exit z = None end.

  Definition leaves (z : zone) (steps : nat) (s : state) : Prop :=
    exists steps' s', steps' <= steps /\ run B steps s = run B steps' s' /\ quiet s' /\ has_left z s'.

  Definition stays (z : zone) (steps : nat) (s : state) : Prop :=
    same_low B low d0 (final B steps s) /\ (fst (run B steps s) = Some Finished -> exit z = None).

  Theorem confinement z steps : confines z -> forall s, confined z s -> leaves z steps s \/ stays z steps s.
  Proof.
    intros Confines. induction steps as [|steps IH]; intros s [Quiet [In|Left]]; try (left; red; now eauto 6).
    - right. split; [apply Quiet | discriminate].
    - pose proof (Confines s Quiet In) as Step. unfold leaves, stays, final. cbn [run].
      destruct (step B s) as [s'|e]; [|right; split; [apply Quiet | intros [= ?]; auto]].
      destruct (IH s' Step) as [(steps' & s'' & ? & ?)|]; [left; exists steps', s''|]; auto.
  Qed.

  Definition block_zone (b : block) := Zone (fun s => running s = Some b) (Some (S (site b), callers b)).

  Lemma block_confines b : low (block_label B b) = false -> confines (block_zone b).
  Proof.
    intros High s Quiet In. cbn [block_zone covers] in In.
    destruct (step_in_high_block typed low closed _ _ _ _ Quiet In High) as (s' & -> & ? & _ & [[Same _]|[flag ->]]);
      (split; [assumption|]); [left; simpl; congruence | now right].
  Qed.

  (** The region is number [q] of the outer procedure [f], entered with the return addresses [rs0]. *)
  Variables (f q : nat) (rs0 : list nat).
  Let P := procedure_at B f.
  Hypothesis exists_f : f < length (procedures B).
  Hypothesis high : low (label_of P q) = false.

  Definition region_exit : option (nat * list nat) :=
    match region_at P q, rs0 with
    | Some Q, _ => Some (junction Q, rs0)
    | None, a :: rs => Some (a, rs)
    | None, [] => None
    end.

  Inductive under : nat -> list nat -> Prop :=
  | under_region pc : owner_at A pc = f -> region_at P q = None \/ inside P (region_of A pc) q ->
      under pc rs0
  | under_callee pc c rs : nth_error (code B) c = Some (Call (owner_at A pc)) -> under c rs ->
      under pc (S c :: rs).

  (** A block counts as being where it started. *)
  Definition region_zone : zone := {|
    covers s := match running s with Some b => under (site b) (callers b) | None => under (pc s) (returns s) end;
    exit := region_exit |}.

  Lemma under_high pc rs : under pc rs -> low (se_at B A pc) = false.
  Proof.
    intros In. apply (high_above low closed (label_of P q)); [|assumption].
    induction In as [pc Owner Place | pc c rs Caller _ IH].
    - destruct (procedures_typed _ _ _ _ typed f exists_f) as [Tree _].
      unfold se_at, home. rewrite Owner. destruct Place as [Root|]; [|now apply inside_label].
      unfold label_of at 1. rewrite Root. now apply context_label.
    - destruct (instructions_typed _ _ _ _ typed _ _ Caller) as (? & _ & (? & Context & _) & _).
      destruct (procedures_typed _ _ _ _ typed (owner_at A pc)) as [Tree _]; [lia|].
      eapply flows_trans; [exact IH|]. eapply flows_trans; [exact Context | now apply context_label].
  Qed.

  Lemma under_edge pc rs st t : under pc rs -> edge_to B A pc st t -> under t rs \/ region_exit = Some (t, rs).
  Proof.
    intros In (_ & Owner & Soap & _). destruct In as [pc Own Place | pc c rs Caller In].
    - rewrite Own in *. unfold region_exit. destruct (region_at P q) as [Q|] eqn:E; [|auto using under].
      destruct Place as [|Inside]; [discriminate|].
      destruct (Soap q Q E Inside) as [| ->]; auto using under.
    - left. apply under_callee; congruence.
  Qed.

  Lemma under_return pc rs : under pc rs -> nth_error (code B) pc = Some Return ->
    match rs with [] => region_exit = None | a :: rs => under a rs \/ region_exit = Some (a, rs) end.
  Proof.
    intros In E. destruct In as [pc Own Place | pc c rs Caller In].
    - destruct (instructions_typed _ _ _ _ typed _ _ E) as (_ & _ & Root & _). rewrite Root in Place.
      assert (Unlisted : region_at P q = None) by (destruct Place as [|I]; [|inversion I]; easy).
      unfold region_exit. rewrite Unlisted. clear. destruct rs0 eqn:E at 1; rewrite E; auto.
    - destruct (instructions_typed _ _ _ _ typed _ _ Caller) as (_ & _ & (_ & _ & _ & _ & _ & Edge) & _).
      eauto using under_edge.
  Qed.

  Lemma execute_under s : linked B A (pc s) (returns s) None -> running s = None -> under (pc s) (returns s) ->
    match execute B s with
    | inl s' => covers region_zone s' \/ has_left region_zone s'
    | inr e => e = Finished -> region_exit = None
    end.
  Proof.
    destruct s as [pc rs d ?]. unfold has_left, execute. cbn [region_zone covers exit]. fields. intros L -> In.
    destruct (_ <=? _); [|easy]. destruct (nth_error (code B) pc) as [[o|g|g n| |]|] eqn:E; try discriminate.
    - destruct (operation_edge typed _ _ E) as (st & k & _ & _ & _ & _ & Edge).
      destruct (operate B o d) as [[d' jump]|] eqn:O; [|discriminate].
      destruct (under_edge _ _ _ _ In (Edge _ _ _ O)); auto.
    - destruct (call_linked typed _ _ _ _ L E) as (-> & Owner & _). left. apply under_callee; fields; congruence.
    - destruct (g <? _); [now left | discriminate].
    - pose proof (under_return _ _ In E) as Next. destruct rs; [auto|]. simpl. tauto.
  Qed.

  Lemma region_confines : confines region_zone.
  Proof.
    intros s Quiet In. pose proof (proj1 Quiet) as L. simpl in In. destruct (running s) as [b|] eqn:Running.
    - destruct (block_site typed _ _ _ L) as (_ & Context & Edge & _).
      pose proof (high_above low closed _ _ Context (under_high _ _ In)) as High.
      destruct (step_in_high_block typed low closed _ _ _ _ Quiet Running High) as (s' & -> & ? & _ & [[Same _]|[flag ->]]);
        (split; [assumption|]).
      + left. simpl. now rewrite Same, Running.
      + destruct (under_edge _ _ _ _ In Edge); [now left | now right].
    - rewrite step_outside by assumption. pose proof (execute_under s L Running In).
      destruct (execute B s) as [s'|] eqn:E; [split|]; try assumption.
      exact (execute_quiet typed low closed _ _ _ _ Quiet (under_high _ _ In) E).
  Qed.
End Confinement.
