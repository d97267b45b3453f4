(** A run that is in a high region changes nothing low until it leaves, and there is only one place
    where it can leave: the region's junction, or the return address if the region is a root. *)

From Stanch Require Export Control Operations.

Section Confinement.
  Context {B : bundle} {A : nat -> point} {T : label} (typed : typing B A T).
  Variable low : label -> bool.
  Hypothesis closed : downward low.

  (** The region is number [q] of procedure [f], entered with the return addresses [rs0]. *)
  Variables (f q : nat) (rs0 : list nat).
  Let P := procedure_at B f.
  Hypothesis exists_f : f < length (procedures B).
  Hypothesis high : low (label_of P q) = false.

  (** [None] for the root of [main], which a run leaves by finishing. *)
  Definition exit : option (nat * list nat) :=
    match region_at P q, rs0 with
    | Some Q, _ => Some (junction Q, rs0)
    | None, a :: rs => Some (a, rs)
    | None, [] => None
    end.

  Inductive within : nat -> list nat -> Prop :=
  | within_region pc : owner_at A pc = f -> region_at P q = None \/ inside P (region_of A pc) q ->
      within pc rs0
  | within_callee pc c rs : nth_error (code B) c = Some (Call (owner_at A pc)) -> within c rs ->
      within pc (S c :: rs).

  Lemma within_high pc rs : within pc rs -> low (se_at B A pc) = false.
  Proof.
    intros W. enough (F : label_of P q ⊆ se_at B A pc).
    { destruct (low (se_at B A pc)) eqn:Low; [|reflexivity]. now rewrite (closed _ _ F Low) in high. }
    induction W as [pc Owner Place | pc c rs Caller _ IH].
    - destruct (procedures_typed _ _ _ typed f exists_f) as [Tree _].
      unfold se_at, home. rewrite Owner. destruct Place as [Root|]; [|now apply inside_label].
      unfold label_of at 1. rewrite Root. now apply context_label.
    - destruct (instructions_typed _ _ _ typed _ _ Caller) as (? & _ & ? & Context & _).
      destruct (procedures_typed _ _ _ typed (owner_at A pc)) as [Tree _]; [lia|].
      eapply flows_trans; [exact IH|]. eapply flows_trans; [exact Context | now apply context_label].
  Qed.

  Lemma within_edge pc rs st t : within pc rs -> edge_to B A pc st t -> within t rs \/ exit = Some (t, rs).
  Proof.
    intros W (_ & Owner & Soap & _). destruct W as [pc Own Place | pc c rs Caller W].
    - rewrite Own in *. unfold exit. destruct (region_at P q) as [Q|] eqn:E; [|auto using within].
      destruct Place as [|Inside]; [discriminate|].
      destruct (Soap q Q E Inside) as [| ->]; auto using within.
    - left. apply within_callee; congruence.
  Qed.

  Lemma within_return pc rs : within pc rs -> nth_error (code B) pc = Some Return ->
    match rs with [] => exit = None | a :: rs => within a rs \/ exit = Some (a, rs) end.
  Proof.
    intros W E. destruct W as [pc Own Place | pc c rs Caller W].
    - destruct (instructions_typed _ _ _ typed _ _ E) as (_ & _ & Root & _). rewrite Root in Place.
      assert (Unlisted : region_at P q = None) by (destruct Place as [|I]; [|inversion I]; easy).
      unfold exit. rewrite Unlisted. clear. destruct rs0 eqn:E at 1; rewrite E; auto.
    - destruct (instructions_typed _ _ _ typed _ _ Caller) as (_ & _ & _ & _ & _ & _ & _ & Edge).
      eauto using within_edge.
  Qed.

  Variables (W : nat -> Z) (d0 : data).

  Definition quiet (s : state) : Prop :=
    linked B A (pc s) (returns s) /\ conforms B low W d0 (whole B A (pc s) (returns s)) (data_of s).

  Definition has_left (s : state) := exit = Some (pc s, returns s).
  Definition confined (s : state) := quiet s /\ (within (pc s) (returns s) \/ has_left s).

  Lemma step_confined s : quiet s -> within (pc s) (returns s) ->
    match step B s with inl s' => confined s' | inr e => e = Finished -> exit = None end.
  Proof.
    destruct s as [pc rs d]. unfold confined, quiet, has_left, step. cbn [Machine.pc returns data_of].
    intros [L C] In. destruct (nth_error (code B) pc) as [[o|g| |]|] eqn:E; try discriminate.
    - destruct (operation_edge typed _ _ E) as (st & k & Rule & _ & Edge).
      pose proof (operate_confined B low closed _ _ _ _ _ _ _ _ _ Rule (within_high _ _ In) C).
      destruct (operate B o d) as [[d' jump]|] eqn:O; [|discriminate]. specialize (Edge _ _ _ O).
      destruct (edge_linked _ _ _ _ L Edge). simpl. eauto using conforms_weaken, within_edge.
    - destruct (call_linked typed _ _ _ L E) as (-> & Owner & ? & ?). cbn [Machine.pc returns data_of].
      split; [eauto using conforms_weaken|]. left. apply within_callee; congruence.
    - pose proof (within_return _ _ In E). destruct rs; [auto|].
      destruct (return_linked typed _ _ _ L E). cbn [Machine.pc returns data_of].
      eauto using conforms_weaken.
  Qed.

  Definition leaves (fuel : nat) (s : state) : Prop :=
    exists fuel' s', fuel' <= fuel /\ run B fuel s = run B fuel' s' /\ quiet s' /\ has_left s'.

  Definition stays (fuel : nat) (s : state) : Prop :=
    same_low B low d0 (final B fuel s) /\ (fst (run B fuel s) = Finished -> exit = None).

  Theorem confinement fuel : forall s, confined s -> leaves fuel s \/ stays fuel s.
  Proof.
    induction fuel as [|fuel IH]; intros s [Quiet [In|Left]]; try (left; red; now eauto 6).
    - right. split; [apply Quiet | discriminate].
    - pose proof (step_confined s Quiet In) as Step. unfold leaves, stays, final. cbn [run].
      destruct (step B s) as [s'|e]; [|right; split; [apply Quiet | exact Step]].
      destruct (IH s' Step) as [(fuel' & s'' & ? & ?)|]; [left; exists fuel', s''|]; auto.
  Qed.
End Confinement.
